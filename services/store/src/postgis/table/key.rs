//! Chooses what tells a table's rows apart. Paging and the cache both lose rows if that ever repeats.

use quadrat_model::{FeatureKey, Kind};
use sqlx::{AssertSqlSafe, PgConnection};

use super::columns::Column;
use super::entry::Entry;
use super::fault::Fault;
use super::hints::is_uuid;
use super::plan;
use crate::postgis::params::{Params, all_of, any_of};

/// A column of a view that is distinct merely by chance would not stay so, hence the names.
const ID_NAMES: [&str; 6] = ["id", "fid", "gid", "ogc_fid", "objectid", "uuid"];

pub(super) struct Key {
    /// `Integer` or `Text`.
    pub(super) kind: Kind,
    /// SQL over the table's own columns.
    pub(super) sql: String,
    /// The positions of the fields that it is made of.
    pub(super) parts: Vec<usize>,
    /// Whether it also names the table that a row is in, before those.
    names_heir: bool,
    /// A statement that is true while it holds, if no constraint sees to that.
    check: Option<String>,
    /// The parts as their index has them, if pages of the whole table go by that and not by its text.
    pub(super) index_order: Option<Vec<usize>>,
}

/// The table to find a key for.
pub(super) struct Rows<'a> {
    pub(super) entry: &'a Entry,
    pub(super) fields: &'a [Column],
    pub(super) shapes: &'a [Column],
}

struct UniqueIndex {
    /// In the order of the table's columns.
    parts: Vec<usize>,
    /// The same, in its own order.
    order: Vec<usize>,
    is_primary: bool,
}

impl Rows<'_> {
    /// `chosen` is the position of the field that the operator has named.
    pub(super) async fn key(
        &self,
        connection: &mut PgConnection,
        chosen: Option<usize>,
    ) -> Result<Key, Fault> {
        let indexes = self.unique_indexes(connection).await?;
        for parts in chosen.map_or_else(|| self.candidates(&indexes), |field| vec![vec![field]]) {
            let is_unique = !self.entry.has_heirs && indexes.iter().any(|index| index.parts == parts);
            let is_unique = is_unique || self.is_unique_by_plan(connection, &parts).await?;
            let mut key = self.key_of(parts, is_unique);
            if key.holds(connection).await? {
                key.index_order = self.index_order(connection, &key, &indexes).await?;
                return Ok(key);
            }
        }
        if let Some(field) = chosen {
            let name = &self.fields[field].name;
            return Err(Fault::Table(format!("has repeats or nulls in '{name}'; choose another id_column")));
        }
        if let Some(key) = self.key_with_heir(connection, &indexes).await? {
            return Ok(key);
        }
        Ok(self.numbered())
    }

    /// Those whose columns the role may all read.
    async fn unique_indexes(&self, connection: &mut PgConnection) -> sqlx::Result<Vec<UniqueIndex>> {
        let list = sqlx::query_as(include_str!("sql/unique_indexes.sql")).bind(&self.entry.full_name);
        let indexes: Vec<(Vec<String>, bool)> = list.fetch_all(connection).await?;
        let position = |name: &String| self.fields.iter().position(|field| field.name == *name);
        let readable = indexes.into_iter().filter_map(|(names, is_primary)| {
            let order: Vec<usize> = names.iter().map(position).collect::<Option<_>>()?;
            let mut parts = order.clone();
            parts.sort_unstable();
            Some(UniqueIndex { parts, order, is_primary })
        });
        Ok(readable.collect())
    }

    /// The best first.
    fn candidates(&self, indexes: &[UniqueIndex]) -> Vec<Vec<usize>> {
        let is_firm = |index: &&UniqueIndex| {
            index.is_primary || matches!(index.parts[..], [field] if self.fields[field].is_never_null)
        };
        let parts = |index: &UniqueIndex| index.parts.clone();
        let called = |is_name: fn(&str) -> bool| {
            let fields = self.fields.iter().enumerate();
            fields.filter(move |(_, field)| is_name(&field.name.to_lowercase())).map(|(index, _)| vec![index])
        };
        let firm = indexes.iter().filter(is_firm).map(parts);
        let other = indexes.iter().filter(|index| !is_firm(index)).map(parts);
        // A column such as `tree_id` often refers to another table.
        let by_name = called(|name| ID_NAMES.contains(&name));
        firm.chain(by_name).chain(other).chain(called(|name| name.ends_with("_id"))).collect()
    }

    /// The planner drops a join that cannot repeat a row, and it sees the indexes behind a view.
    async fn is_unique_by_plan(&self, connection: &mut PgConnection, parts: &[usize]) -> sqlx::Result<bool> {
        let [part] = parts else { return Ok(false) };
        let Column { quoted, sql_type, type_name, .. } = &self.fields[*part];
        // Other types may have no `=`.
        if !matches!(&**type_name, "int2" | "int4" | "int8" | "numeric" | "text" | "varchar" | "uuid") {
            return Ok(false);
        }
        let join = format!(
            "SELECT FROM (SELECT NULL::{sql_type} AS value OFFSET 0) AS probe
            LEFT JOIN {} AS published ON published.{quoted} = probe.value",
            self.entry.full_name
        );
        Ok(!plan::has_step(connection, &join, "Join").await?)
    }

    fn key_of(&self, parts: Vec<usize>, is_unique: bool) -> Key {
        let columns: Vec<&Column> = parts.iter().map(|part| &self.fields[*part]).collect();
        let (kind, sql) = match columns[..] {
            [column] if column.kind() == Kind::Integer && column.type_name == "numeric" => {
                (Kind::Integer, column.quoted.clone())
            }
            [column] if column.kind() == Kind::Integer => (Kind::Integer, column.value()),
            [column] => (Kind::Text, as_text(&column.quoted)),
            _ => (Kind::Text, as_text(&format!("ROW({})", listed(columns.iter().copied())))),
        };
        let nulls = columns.iter().filter(|column| !column.is_never_null);
        let nulls = nulls.map(|column| format!("{} IS NULL", column.quoted));
        let may_be_nan = kind == Kind::Integer && columns[0].type_name == "numeric";
        let gaps: Vec<String> = nulls.chain(may_be_nan.then(|| format!("{sql} = 'NaN'"))).collect();
        let table = &self.entry.full_name;
        let has_gaps =
            (!gaps.is_empty()).then(|| format!("EXISTS (SELECT FROM {table} WHERE {})", any_of(gaps)));
        let faults: Vec<String> =
            has_gaps.into_iter().chain((!is_unique).then(|| repeats(table, &sql))).collect();
        let check = (!faults.is_empty()).then(|| format!("SELECT NOT {}", any_of(faults)));
        Key { kind, sql, parts, names_heir: false, check, index_order: None }
    }

    /// For tables that inherit from this one, and each have its key for themselves.
    async fn key_with_heir(
        &self,
        connection: &mut PgConnection,
        indexes: &[UniqueIndex],
    ) -> sqlx::Result<Option<Key>> {
        let table = &self.entry.full_name;
        let may_read = sqlx::query_scalar("SELECT has_table_privilege($1, 'SELECT')").bind(table);
        if !self.entry.has_heirs || !may_read.fetch_one(&mut *connection).await? {
            return Ok(None);
        }
        for parts in self.candidates(indexes) {
            let columns = listed(parts.iter().map(|part| &self.fields[*part]));
            let sql = as_text(&format!("ROW(tableoid::regclass, {columns})"));
            let check = Some(format!("SELECT NOT {}", repeats(table, &sql)));
            let key = Key { kind: Kind::Text, sql, parts, names_heir: true, check, index_order: None };
            if key.holds(connection).await? {
                return Ok(Some(key));
            }
        }
        Ok(None)
    }

    /// The key of last resort.
    fn numbered(&self) -> Key {
        let row = as_text(&format!("ROW({})", listed(self.fields.iter().chain(self.shapes))));
        let sql = format!("row_number() OVER (ORDER BY {row})");
        Key { kind: Kind::Integer, sql, parts: Vec::new(), names_heir: false, check: None, index_order: None }
    }

    /// An index of texts goes by a language's rules, and no index has the text of a date or of several columns.
    async fn index_order(
        &self,
        connection: &mut PgConnection,
        key: &Key,
        indexes: &[UniqueIndex],
    ) -> sqlx::Result<Option<Vec<usize>>> {
        let are_comparable = key.parts.iter().all(|part| self.fields[*part].is_comparable);
        if !self.entry.is_large || !are_comparable || key.kind == Kind::Integer || key.is_uuid(self.fields) {
            return Ok(None);
        }
        let first_by = |order: &str| format!("SELECT FROM {} ORDER BY {order} LIMIT 1", self.entry.full_name);
        let index = indexes.iter().find(|index| index.parts == key.parts);
        let order = index.map_or(&key.parts, |index| &index.order);
        let parts = listed(order.iter().map(|part| &self.fields[*part]));
        let is_needed = plan::sorts(connection, &first_by(&key.sql)).await?
            && !plan::sorts(connection, &first_by(&parts)).await?;
        Ok(is_needed.then(|| order.clone()))
    }
}

impl Key {
    /// Whether a change to one row can change the key of any other.
    pub(super) fn is_numbered(&self) -> bool {
        self.parts.is_empty()
    }

    /// Whether it cannot come to repeat.
    pub(super) fn is_guarded(&self) -> bool {
        self.check.is_none()
    }

    /// Whether it still tells all rows apart.
    pub(super) async fn holds(&self, connection: &mut PgConnection) -> sqlx::Result<bool> {
        let Some(check) = &self.check else { return Ok(true) };
        sqlx::query_scalar(AssertSqlSafe(check.clone())).persistent(false).fetch_one(connection).await
    }

    /// The text of each part in the text of a key, unless no row can have that key.
    pub(super) fn split(&self, text: &str) -> Option<Vec<String>> {
        if self.parts.len() == 1 && !self.names_heir {
            return Some(vec![text.into()]);
        }
        let mut members = members_of_row(text)?;
        members.drain(..usize::from(self.names_heir));
        Some(members).filter(|members| members.len() == self.parts.len())
    }

    /// True for the row with this key. It may raise an error for a text that is no value of a column's type.
    pub(super) fn is(&self, key: &FeatureKey, fields: &[Column], params: &mut Params) -> String {
        let exactly = format!("key = {}", params.key(key));
        let FeatureKey::Text(text) = key else { return exactly };
        let Some(values) = self.values(text, fields, params) else { return "false".into() };
        let comparable = self.parts.iter().zip(values).filter(|(part, _)| {
            let field = &fields[**part];
            field.is_comparable && field.kind().is_scalar()
        });
        all_of(comparable.map(|(part, value)| format!("r{part} = {value}")).chain([exactly]))
    }

    /// What to order by, and a condition for the rows after `last`. `is_whole_table` says that nothing but filters
    /// chooses the rows, and nothing else orders them.
    pub(super) fn order(
        &self,
        last: Option<&FeatureKey>,
        is_whole_table: bool,
        fields: &[Column],
        params: &mut Params,
    ) -> (String, String) {
        // A UUID sorts as its text does.
        let is_spelt_as_uuid = |last: &FeatureKey| matches!(last, FeatureKey::Text(text) if is_uuid(text));
        let by_parts = self.index_order.is_some() && is_whole_table
            || self.is_uuid(fields) && last.is_none_or(is_spelt_as_uuid);
        let ordered = self.index_order.as_ref().unwrap_or(&self.parts);
        let parts: Vec<String> = ordered.iter().map(|part| format!("r{part}")).collect();
        let order = if by_parts { parts.join(", ") } else { "key".into() };
        let follows = match last {
            None => "true".into(),
            Some(FeatureKey::Text(text)) if by_parts => {
                self.values(text, fields, params).map_or("false".into(), |values| {
                    let mut values: Vec<_> = self.parts.iter().zip(values).collect();
                    values.sort_by_key(|(part, _)| ordered.iter().position(|other| other == *part));
                    let values: Vec<String> = values.into_iter().map(|(_, value)| value).collect();
                    format!("({order}) > ({})", values.join(", "))
                })
            }
            Some(last) => format!("key > {}", params.key(last)),
        };
        (order, follows)
    }

    /// SQL for each part of a key, in its column's type.
    pub(super) fn values(&self, text: &str, fields: &[Column], params: &mut Params) -> Option<Vec<String>> {
        let texts = self.split(text)?.into_iter().zip(&self.parts);
        Some(
            texts.map(|(text, part)| format!("{}::{}", params.value(text), fields[*part].sql_type)).collect(),
        )
    }

    fn is_uuid(&self, fields: &[Column]) -> bool {
        !self.names_heir && matches!(self.parts[..], [part] if fields[part].type_name == "uuid")
    }
}

fn as_text(value: &str) -> String {
    format!("({value}::text COLLATE \"C\")")
}

fn listed<'a>(columns: impl Iterator<Item = &'a Column>) -> String {
    columns.map(|column| column.quoted.as_str()).collect::<Vec<_>>().join(", ")
}

fn repeats(table: &str, key: &str) -> String {
    format!("EXISTS (SELECT FROM {table} GROUP BY {key} HAVING count(*) > 1)")
}

/// Reads a row as PostgreSQL writes one, such as `(1,"a ""b""")`.
fn members_of_row(text: &str) -> Option<Vec<String>> {
    let mut letters = text.strip_prefix('(')?.strip_suffix(')')?.chars().peekable();
    let mut members = vec![String::new()];
    let mut is_quoted = false;
    while let Some(letter) = letters.next() {
        match letter {
            '"' | '\\' if is_quoted && letters.next_if_eq(&letter).is_some() => {
                members.last_mut()?.push(letter);
            }
            '"' => is_quoted = !is_quoted,
            ',' if !is_quoted => members.push(String::new()),
            _ => members.last_mut()?.push(letter),
        }
    }
    Some(members)
}
