//! What a server is to a session, and which servers `target_session_attrs` accepts.

use sqlx::PgConnection;

use super::settings::Settings;

#[derive(Clone, Copy, Debug)]
pub(in crate::postgis) struct Role {
    pub(in crate::postgis) is_standby: bool,
    pub(in crate::postgis) is_read_only: bool,
}

impl Role {
    pub(in crate::postgis) async fn of(connection: &mut PgConnection) -> sqlx::Result<Self> {
        let question = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::boolean";
        let (is_standby, is_read_only) = sqlx::query_as(question).fetch_one(connection).await?;
        Ok(Self { is_standby, is_read_only })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::postgis) enum SessionAttrs {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

impl SessionAttrs {
    pub(in crate::postgis) const UNMET: &str = "no host that answers fits target_session_attrs";

    pub(super) fn read(settings: &Settings) -> Result<Self, String> {
        let choices = [
            ("any", Self::Any),
            ("read-write", Self::ReadWrite),
            ("read-only", Self::ReadOnly),
            ("primary", Self::Primary),
            ("standby", Self::Standby),
            ("prefer-standby", Self::PreferStandby),
        ];
        Ok(settings.choice("target_session_attrs", &choices)?.unwrap_or(Self::Any))
    }

    pub(in crate::postgis) fn accepts(self, role: Role) -> bool {
        match self {
            Self::Any | Self::PreferStandby => true,
            Self::ReadWrite => !role.is_read_only,
            Self::ReadOnly => role.is_read_only,
            Self::Primary => !role.is_standby,
            Self::Standby => role.is_standby,
        }
    }

    /// Whether no later host could be better. Where any will do, a writer needs the primary.
    pub(super) fn prefers(self, role: Role) -> bool {
        match self {
            Self::Any => !role.is_standby,
            Self::PreferStandby => role.is_standby,
            _ => self.accepts(role),
        }
    }
}
