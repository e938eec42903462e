//! The way in: a [`listener`] accepts connections, and each request passes the [`layers`] and then the [`router`].

pub(crate) mod access;
mod handlers;
pub(crate) mod layers;
pub(crate) mod listener;
pub(crate) mod router;
pub(crate) mod standalone;
pub(crate) mod switch;
