//! libpq's two forms of a connection string. No error repeats any of the text, which may hold a password.
//!
//! The `url` crate cannot read a list of hosts, and tokio-postgres's parser refuses `service` and most TLS settings.

use percent_encoding::percent_decode_str;

/// Keywords and their values, in the order of the text.
pub(super) type Pairs = Vec<(String, String)>;

pub(super) fn parse(text: &str) -> Result<Pairs, String> {
    match text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://")) {
        Some(rest) => parse_url(rest),
        None if text.contains('=') => parse_keywords(text),
        None => {
            Err("write them as postgres://USER:PASSWORD@HOST:PORT/DATABASE, or as host=HOST dbname=NAME"
                .into())
        }
    }
}

fn parse_url(text: &str) -> Result<Pairs, String> {
    let (credentials, rest) = split_credentials(text);
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (addresses, dbname) = rest.split_once('/').unwrap_or((rest, ""));
    // This is the rest of a password with a slash in it, far more often than a name.
    if dbname.contains('@') {
        return Err("write / in a password as %2F, and @ in a dbname as %40".into());
    }
    let (hosts, ports): (Vec<_>, Vec<_>) =
        addresses.split(',').map(split_address).collect::<Result<_, _>>()?;
    let (host, port) = (hosts.join(","), ports.join(","));
    let mut pairs = Pairs::new();
    for (keyword, value) in
        [("user", user), ("password", password), ("host", &host), ("port", &port), ("dbname", dbname)]
    {
        if !value.is_empty() {
            pairs.push((keyword.into(), decode(value, keyword)?));
        }
    }
    for parameter in query.split_terminator('&') {
        let (keyword, value) = parameter.split_once('=').ok_or("a parameter of the URL has no =")?;
        pairs.push((decode(keyword, "a keyword")?, decode(value, "a parameter")?));
    }
    Ok(pairs)
}

/// A password may hold `?` and `@`, but no `/`.
fn split_credentials(text: &str) -> (&str, &str) {
    let authority = text.split('/').next().unwrap_or_default();
    let Some(first) = authority.find('@') else { return ("", text) };
    let before_query = authority[first..].split('?').next().unwrap_or_default();
    let last = first + before_query.rfind('@').unwrap_or_default();
    (&text[..last], &text[last + 1..])
}

fn split_address(address: &str) -> Result<(&str, &str), &'static str> {
    let Some(bracketed) = address.strip_prefix('[') else {
        return Ok(address.split_once(':').unwrap_or((address, "")));
    };
    let parts = bracketed.split_once("]:").or_else(|| Some((bracketed.strip_suffix(']')?, "")));
    parts.filter(|(host, _)| !host.is_empty()).ok_or("write an IPv6 host as [ADDRESS]:PORT")
}

fn decode(text: &str, part: &str) -> Result<String, String> {
    let decoded = percent_decode_str(text).decode_utf8().ok().filter(|decoded| !decoded.contains('\0'));
    decoded.map(Into::into).ok_or_else(|| format!("{part} of the URL is not percent-encoded UTF-8"))
}

fn parse_keywords(text: &str) -> Result<Pairs, String> {
    let mut pairs = Pairs::new();
    let mut rest = text.trim_ascii_start();
    while !rest.is_empty() {
        let assignment = rest.split_once('=').map(|(keyword, after)| (keyword.trim_ascii_end(), after));
        let (keyword, after) = assignment
            .filter(|(keyword, _)| !keyword.contains(|c: char| c.is_ascii_whitespace()))
            .ok_or("a word has no = after it; put a value with spaces in single quotes")?;
        let (value, after) = split_value(after.trim_ascii_start())?;
        pairs.push((keyword.into(), value));
        rest = after.trim_ascii_start();
    }
    Ok(pairs)
}

fn split_value(text: &str) -> Result<(String, &str), &'static str> {
    let quoted = text.strip_prefix('\'');
    let is_end = |c: char| if quoted.is_some() { c == '\'' } else { c.is_ascii_whitespace() };
    let mut characters = quoted.unwrap_or(text).chars();
    let mut value = String::new();
    loop {
        match characters.next() {
            Some('\\') => value.extend(characters.next()),
            Some(character) if !is_end(character) => value.push(character),
            None if quoted.is_some() => return Err("a quoted value has no closing quote"),
            _ => return Ok((value, characters.as_str())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    fn read(text: &str) -> String {
        let pairs = parse(text).unwrap().into_iter();
        pairs.map(|(keyword, value)| format!("{keyword}={value}")).collect::<Vec<_>>().join("|")
    }

    #[test]
    fn a_url_has_lists_of_hosts_and_ports() {
        assert_eq!(read("postgres://[::1]:1,b,[::2]/d"), "host=::1,b,::2|port=1,,|dbname=d");
    }

    #[test]
    fn a_password_may_hold_marks_of_the_url() {
        assert_eq!(read("postgres://u:a?b@c@h?user=x@y"), "user=u|password=a?b@c|host=h|user=x@y");
    }
}
