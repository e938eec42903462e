//! Lays out any JSON as lists and tables, so that a page cannot lag behind its document.

use askama::Template;
use serde_json::{Map, Value};

use super::frame::Link;

#[derive(Template)]
#[template(path = "outline.html")]
pub(super) enum Outline {
    Text(String),
    Links(Vec<Link>),
    List(Vec<Outline>),
    Members(Vec<(String, Outline)>),
    Table(Vec<String>, Vec<Vec<String>>),
}

impl Outline {
    /// An object, but for the members that its page shows in another way.
    pub(super) fn without(object: &Value, shown: &[&str]) -> Self {
        let members =
            object.as_object().into_iter().flatten().filter(|(name, _)| !shown.contains(&name.as_str()));
        let member = |(name, value): (&String, &Value)| {
            let is_links = name == "links" && value.is_array();
            (name.clone(), if is_links { Self::Links(Link::read_all(value)) } else { Self::of(value) })
        };
        Self::Members(members.map(member).collect())
    }

    pub(super) fn of(value: &Value) -> Self {
        match value {
            _ if is_flat(value) => Self::Text(text(value)),
            Value::Array(elements) => Self::table(elements.iter().map(|element| (None, element)))
                .unwrap_or_else(|| Self::List(elements.iter().map(Self::of).collect())),
            Value::Object(members) => Self::table(members.iter().map(|(name, row)| (Some(name), row)))
                .unwrap_or_else(|| Self::without(value, &[])),
            _ => Self::Text(text(value)),
        }
    }

    /// Several objects, perhaps with names, if each of their members fits into a cell.
    fn table<'a>(rows: impl Iterator<Item = (Option<&'a String>, &'a Value)>) -> Option<Self> {
        let rows: Vec<(_, &Map<_, _>)> =
            rows.map(|(name, row)| Some((name, row.as_object()?))).collect::<Option<_>>()?;
        let mut headings = Vec::new();
        for (name, value) in rows.iter().flat_map(|(_, row)| *row) {
            let fits = is_flat(value) || value.as_object().is_some_and(|members| members.len() == 1);
            if !fits {
                return None;
            }
            if !headings.contains(name) {
                headings.push(name.clone());
            }
        }
        // Objects that have nothing in common are no rows.
        headings.iter().find(|heading| rows.iter().all(|(_, row)| row.contains_key(*heading)))?;
        let cells = |(name, row): &(Option<&String>, &Map<_, _>)| {
            let values = headings.iter().map(|heading| row.get(heading).map(text).unwrap_or_default());
            name.cloned().into_iter().chain(values).collect()
        };
        let cells = rows.iter().map(cells).collect();
        let corner = rows.first()?.0.map(|_| "name".to_owned());
        Some(Self::Table(corner.into_iter().chain(headings).collect(), cells))
    }
}

/// Whether it reads well on one line.
fn is_flat(value: &Value) -> bool {
    match value {
        Value::Array(elements) => elements.iter().all(|element| match element {
            Value::String(text) => text.len() < 24,
            other => is_flat(other),
        }),
        other => !other.is_object(),
    }
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(elements) => elements.iter().map(text).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}
