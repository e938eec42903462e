//! The configuration file: more CRSs, types by rule, users' tables and more collections.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use anyhow::anyhow;
use quadrat_model::osm::{TYPE_KEYS, TypeRule};
use quadrat_model::{Collection, Crs, Field, Filter, Kind, Layer, Region, Schema, Type, TypeSet};
use quadrat_store::postgis::{TableChoice, TableSettings};
use serde::Deserialize;
use toml::Spanned;

type Text = Spanned<String>;

const NO_BREAK_SPACES: [char; 2] = ['\u{a0}', '\u{202f}'];

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct File {
    crs: Vec<Spanned<u32>>,
    /// Conditions by key and value.
    types: BTreeMap<Text, BTreeMap<Text, Text>>,
    tables: BTreeMap<Text, TableEntry>,
    collections: BTreeMap<Text, CollectionEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TableEntry {
    table: String,
    title: Option<String>,
    description: Option<String>,
    id_column: Option<String>,
    geometry_column: Option<String>,
    time_column: Option<String>,
    srid: Option<Spanned<i32>>,
    #[serde(default)]
    heights: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CollectionEntry {
    from: Text,
    title: Option<String>,
    description: Option<String>,
    types: Option<Spanned<Vec<Text>>>,
    filter: Option<Text>,
    /// Tags by their keys.
    #[serde(default)]
    columns: BTreeMap<Text, ColumnType>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ColumnType {
    Text,
    Number,
    Integer,
    Boolean,
}

/// A file that is well formed. What it says is checked as each part is asked for.
#[derive(Default)]
pub(crate) struct Config {
    name: String,
    text: String,
    file: File,
}

impl Config {
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        let name = path.display().to_string();
        let bytes =
            std::fs::read(path).map_err(|error| anyhow!("cannot read {name} ({error}); check --config"))?;
        let text = String::from_utf8(bytes).map_err(|error| {
            let line = line_after(&error.as_bytes()[..error.utf8_error().valid_up_to()]);
            anyhow!("{name}, line {line}: this is not UTF-8; save the file as UTF-8")
        })?;
        let config = Self { name, text, file: File::default() };
        match toml::from_str(&config.text) {
            Ok(file) => Ok(Self { file, ..config }),
            Err(error) => {
                Err(config.mistake(error.span().unwrap_or_default(), error.message().replace('\n', "; ")))
            }
        }
    }

    /// Its contents, without comments or layout.
    pub(crate) fn canonical(&self) -> String {
        serde_json::to_string(&self.text.parse::<toml::Table>().unwrap_or_default()).unwrap_or_default()
    }

    /// The CRSs that are always on offer, and then the file's.
    pub(crate) fn crs(&self) -> anyhow::Result<Vec<Crs>> {
        let mut offered = Crs::always();
        for code in &self.file.crs {
            let crs = Crs::from_epsg(*code.get_ref()).map_err(|error| self.mistake(code.span(), error))?;
            if offered.iter().all(|other| other.uri() != crs.uri()) {
                offered.push(crs);
            }
        }
        Ok(offered)
    }

    pub(crate) fn rules(&self) -> anyhow::Result<Vec<TypeRule>> {
        let mut rules = Vec::new();
        for (key, values) in &self.file.types {
            if TYPE_KEYS.contains(&self.identifier(key)?) {
                return Err(self
                    .mistake(key.span(), format!("the tag {key} gives types already; choose another key")));
            }
            for (value, condition) in values {
                let name = Type::parse(&format!("{key}.{}", self.identifier(value)?))
                    .expect("neither part is empty");
                rules.push(TypeRule { name, filter: self.filter(condition, &Layer::Points.osm_schema())? });
            }
        }
        Ok(rules)
    }

    pub(crate) fn tables(&self, expiry: Duration) -> anyhow::Result<Vec<TableSettings>> {
        let choices = self.file.tables.iter().map(|(id, entry)| {
            if entry.table.ends_with(".*") {
                return Err(self.mistake(id.span(), "`table` names one table; publish a schema with --table"));
            }
            if let Some(srid) = entry.srid.as_ref().filter(|srid| *srid.get_ref() <= 0) {
                return Err(
                    self.mistake(srid.span(), "`srid` must be a code from spatial_ref_sys, such as 4326")
                );
            }
            let mut settings = TableSettings::from(TableChoice {
                name: entry.table.clone(),
                collection: Some(self.identifier(id)?.into()),
                title: entry.title.clone(),
                description: entry.description.clone(),
                id_column: entry.id_column.clone(),
                geometry_column: entry.geometry_column.clone(),
                time_column: entry.time_column.clone(),
                expiry,
            });
            settings.srid = entry.srid.as_ref().map(|srid| *srid.get_ref());
            settings.heights = entry.heights;
            Ok(settings)
        });
        choices.collect()
    }

    /// Adds the line to what the database found wrong with a table, if the file names that table.
    pub(crate) fn about_table(&self, table: &str, fault: impl Display) -> anyhow::Error {
        match self.file.tables.iter().find(|(_, entry)| entry.table == table) {
            Some((id, _)) => self.mistake(id.span(), fault),
            None => anyhow!("{fault}"),
        }
    }

    /// The file's collections, each a narrower view of one of the store's.
    pub(crate) fn collections(
        &self,
        stored: &[Collection],
        ruled: &[Type],
    ) -> Vec<anyhow::Result<Collection>> {
        let collections = self.file.collections.iter().map(|(id, entry)| {
            // Files that define `routes` are older than the built-in collection.
            if stored.iter().any(|other| other.id == *id.get_ref() && other.layer != Layer::Routes) {
                return Err(self
                    .mistake(id.span(), format!("there is a collection '{id}' already; choose another id")));
            }
            let base = stored.iter().find(|base| base.id == *entry.from.get_ref()).ok_or_else(|| {
                let known: Vec<&str> = stored.iter().map(|base| base.id.as_str()).collect();
                self.mistake(
                    entry.from.span(),
                    format!("`from` must be one of {}, not '{}'", known.join(", "), entry.from),
                )
            })?;
            let types =
                entry.types.as_ref().map_or(Ok(TypeSet::All), |names| self.types(names, base, ruled))?;
            let schema = self.with_columns(base, &entry.columns)?;
            let mut selection = base.select(Region::Everywhere, types);
            if let Some(condition) = &entry.filter {
                selection.filters.push(self.filter(condition, &schema)?);
            }
            Ok(Collection {
                id: self.identifier(id)?.into(),
                title: entry.title.clone().unwrap_or_else(|| id.to_string()),
                description: entry
                    .description
                    .clone()
                    .unwrap_or_else(|| format!("A selection from {}", base.id)),
                schema,
                types: selection.types,
                filters: selection.filters,
                ..base.clone()
            })
        });
        collections.collect()
    }

    /// A collection's schema, with some tags as fields of their own.
    fn with_columns(
        &self,
        base: &Collection,
        columns: &BTreeMap<Text, ColumnType>,
    ) -> anyhow::Result<Schema> {
        let mut schema = base.schema.clone();
        let mut columns: Vec<_> = columns.iter().collect();
        columns.sort_by_key(|(key, _)| key.span().start);
        for (key, column_type) in columns {
            self.warn_of_lookalikes(key);
            let name = key.get_ref();
            if !schema.has_tags() {
                return Err(
                    self.mistake(key.span(), format!("the features of {} have no tags; use a view", base.id))
                );
            }
            if name.is_empty() || name.contains([',', '\0']) {
                return Err(self.mistake(key.span(), "a column's name must be a tag's key, without a comma"));
            }
            if schema.property(name).is_ok() || schema.is_geometry(name) {
                let fault =
                    format!("there is a property '{name}' already; this tag is tags.{name} in requests");
                return Err(self.mistake(key.span(), fault));
            }
            let kind = match column_type {
                ColumnType::Text => Kind::Text,
                ColumnType::Number => Kind::Number,
                ColumnType::Integer => Kind::Integer,
                ColumnType::Boolean => Kind::Boolean,
            };
            schema.fields.push(Field {
                name: name.clone(),
                kind,
                description: Some(format!("The {name} tag")),
            });
        }
        Ok(schema)
    }

    fn types(
        &self,
        names: &Spanned<Vec<Text>>,
        base: &Collection,
        ruled: &[Type],
    ) -> anyhow::Result<TypeSet> {
        if !base.schema.has_tags() {
            return Err(self
                .mistake(names.span(), format!("the features of {} have no types; use a filter", base.id)));
        }
        if names.get_ref().is_empty() {
            return Err(self.mistake(names.span(), "`types` is empty; leave it out to take every type"));
        }
        let types = names.get_ref().iter().map(|name| {
            self.warn_of_lookalikes(name);
            Type::known(name.get_ref(), ruled)
                .map_err(|error| self.mistake(name.span(), format!("`types` {error}")))
        });
        Ok(TypeSet::of(types.collect::<anyhow::Result<Vec<Type>>>()?))
    }

    fn filter(&self, condition: &Text, schema: &Schema) -> anyhow::Result<Filter> {
        self.warn_of_lookalikes(condition);
        Filter::parse_text(condition.get_ref(), schema, &Crs::crs84())
            .map_err(|error| self.mistake(condition.span(), format!("the filter is not valid: {error}")))
    }

    /// Text is compared with the data by code point. The data may have the same spelling, so this is no mistake.
    fn warn_of_lookalikes(&self, text: &Text) {
        let oddity = if !unicode_normalization::is_nfc(text.get_ref()) {
            "an accent that is a separate character"
        } else if text.get_ref().contains(NO_BREAK_SPACES) {
            "a no-break space"
        } else {
            return;
        };
        let remark =
            format!("this has {oddity}, which matches only data that is spelt so too; type it again");
        tracing::warn!("{}", self.mistake(text.span(), remark));
    }

    /// A name that goes into URLs as it is.
    fn identifier<'a>(&self, name: &'a Text) -> anyhow::Result<&'a str> {
        let text = name.get_ref();
        if text.is_empty() || !text.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter)) {
            return Err(
                self.mistake(name.span(), format!("the name '{text}' must be of letters, digits, _ and -"))
            );
        }
        Ok(text)
    }

    fn mistake(&self, span: Range<usize>, what: impl Display) -> anyhow::Error {
        let before = self.text.as_bytes().get(..span.start).unwrap_or_default();
        anyhow!("{}, line {}: {what}", self.name, line_after(before))
    }
}

fn line_after(text: &[u8]) -> usize {
    text.split(|byte| *byte == b'\n').count()
}
