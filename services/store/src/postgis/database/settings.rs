//! Gathers the settings as libpq does: from the connection string, then its service, then the environment.

use std::collections::BTreeMap;
use std::str::FromStr;

use super::keywords::{self, KEYWORDS};
use super::{service_file, syntax};

#[derive(Default)]
pub(super) struct Settings {
    values: BTreeMap<&'static str, Setting>,
    /// From the driver's `options[NAME]=VALUE`.
    pub(super) server_options: Vec<(String, String)>,
}

struct Setting {
    value: String,
    /// Where it is from, as words that follow its keyword.
    origin: String,
}

impl Settings {
    pub(super) fn gather(connection_string: &str) -> Result<Self, String> {
        let mut settings = Self::default();
        settings.add_string(connection_string)?;
        settings.add_service()?;
        settings.add_environment();
        settings.refuse_unsupported()?;
        Ok(settings)
    }

    /// An empty value hides those of the service and the environment, and asks for the default.
    pub(super) fn get(&self, keyword: &str) -> Option<&str> {
        self.values.get(keyword).map(|setting| setting.value.as_str()).filter(|value| !value.is_empty())
    }

    pub(super) fn list(&self, keyword: &str) -> Vec<&str> {
        self.get(keyword).map(|list| list.split(',').collect()).unwrap_or_default()
    }

    pub(super) fn number<T: FromStr>(&self, keyword: &str) -> Result<Option<T>, String> {
        let parse =
            |text: &str| text.trim().parse().map_err(|_| self.fault(keyword, "must be a whole number"));
        self.get(keyword).map(parse).transpose()
    }

    pub(super) fn choice<T: Copy>(&self, keyword: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
        let Some(setting) = self.values.get(keyword) else { return Ok(None) };
        let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&setting.value));
        chosen.map(|&(_, choice)| Some(choice)).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
            self.fault(keyword, &format!("must be one of {}", names.join(", ")))
        })
    }

    /// A sentence about a setting. It leaves the value out, which may be part of a misplaced password.
    pub(super) fn fault(&self, keyword: &str, predicate: &str) -> String {
        let origin = self.values.get(keyword).map_or("", |setting| &setting.origin);
        format!("{keyword}{origin} {predicate}")
    }

    fn add_string(&mut self, text: &str) -> Result<(), String> {
        let mut follows_password = false;
        for (name, value) in syntax::parse(text)? {
            let (name, value) = keywords::respell(&name, &value);
            if let Some(option) = name.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']')) {
                self.server_options.push((option.into(), value.into()));
                continue;
            }
            let keyword = keywords::find(name).ok_or_else(|| unknown(name, follows_password))?;
            self.values.insert(keyword.name, Setting { value: value.into(), origin: String::new() });
            follows_password = name.ends_with("password");
        }
        Ok(())
    }

    fn add_service(&mut self) -> Result<(), String> {
        let Some(service) = self.get("service").map(String::from).or_else(|| variable("PGSERVICE")) else {
            return Ok(());
        };
        for (keyword, value) in service_file::read(&service)? {
            self.add_default(keyword, value, format!(" in the service {service}"));
        }
        Ok(())
    }

    fn add_environment(&mut self) {
        for keyword in KEYWORDS {
            if let Some((name, value)) = keyword.variable.and_then(|name| Some((name, variable(name)?))) {
                self.add_default(keyword.name, value, format!(" from {name}"));
            }
        }
        if variable("PGREQUIRESSL").is_some_and(|value| value.starts_with('1')) {
            self.add_default("sslmode", "require".into(), " from PGREQUIRESSL".into());
        }
    }

    fn add_default(&mut self, keyword: &'static str, value: String, origin: String) {
        self.values.entry(keyword).or_insert(Setting { value, origin });
    }

    fn refuse_unsupported(&self) -> Result<(), String> {
        for keyword in KEYWORDS {
            let (Some(allowed), Some(value)) = (keyword.only, self.get(keyword.name)) else { continue };
            if allowed.is_empty() {
                return Err(self.fault(keyword.name, "is not supported"));
            }
            if !allowed.iter().any(|allowed| allowed.eq_ignore_ascii_case(value)) {
                return Err(
                    self.fault(keyword.name, &format!("is supported only as {}", allowed.join(" or ")))
                );
            }
        }
        Ok(())
    }
}

/// An environment variable, unless it is empty.
pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// Names an unknown keyword, unless it looks like the rest of a password that lacks its quotes.
fn unknown(name: &str, follows_password: bool) -> String {
    let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    let is_typo = KEYWORDS.iter().any(|keyword| keyword.name.get(..3) == name.get(..3));
    if is_word && (is_typo || !follows_password) {
        format!("{name} is not a setting of libpq")
    } else {
        "a keyword is unknown; if it is part of the password, quote or percent-encode that".into()
    }
}
