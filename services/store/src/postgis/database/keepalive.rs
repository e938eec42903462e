//! Has the server send TCP keepalives, since the driver gives no access to its own socket.

use super::settings::Settings;

/// libpq's keyword, the server's parameter, and the value if neither is set.
const PARAMETERS: [(&str, &str, Option<u32>); 4] = [
    ("keepalives_idle", "tcp_keepalives_idle", Some(60)),
    ("keepalives_interval", "tcp_keepalives_interval", Some(10)),
    ("keepalives_count", "tcp_keepalives_count", Some(6)),
    ("tcp_user_timeout", "tcp_user_timeout", None),
];

/// Statements for the start of a session.
pub(super) fn script(settings: &Settings) -> Result<String, String> {
    let is_on = settings.number::<i32>("keepalives")? != Some(0);
    let mut script = String::new();
    let mut defaults = Vec::new();
    for (keyword, parameter, default) in PARAMETERS {
        match (settings.number::<i32>(keyword)?, default) {
            (Some(value), _) if is_on => script += &format!("SET {parameter} = {};\n", value.max(0)),
            (None, Some(value)) if is_on => defaults.push(format!("('{parameter}', '{value}')")),
            _ => {}
        }
    }
    if !defaults.is_empty() {
        script += &format!(
            "SELECT set_config(name, value, false)
            FROM pg_settings JOIN (VALUES {}) AS wish (name, value) USING (name) WHERE source = 'default';",
            defaults.join(", ")
        );
    }
    Ok(script)
}
