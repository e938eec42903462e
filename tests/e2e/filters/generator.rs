//! Random filters and geometries, drawn from few and awkward values so that they often coincide.

use fastrand::Rng;

#[rustfmt::skip]
pub(super) const TEXTS: &[&str] = &[
    "", "a", "A", "b", "Z", "ab", "a b", "a%", "a_b", "a\\b", "it's", "\"", "é", "e\u{301}", "É", "E", "ß", "SS",
    "ẞ", "İ", "ı", "i", "ΟΔΌΣ", "οδος", "ǆ", "한", "が", "\u{ffee}", "😀", "\u{301}", "a\nb", "1", "2", "-2", "+2",
    "2.", ".5", "0", "-0", "1e2", "1E-99", "1e999", "1e", ".", " 1", "1\n", "1,5", "١", "NaN", "inf", "0x10", "1_0",
    "9007199254740993", "99999999999999999999999999999999999999999999999999999",
];
#[rustfmt::skip]
pub(super) const INTEGERS: &[&str] = &[
    "0", "1", "-1", "2", "-2", "3", "7", "100", "9007199254740992", "9007199254740993", "3037000500",
    "9223372036854775807", "-9223372036854775808",
];
#[rustfmt::skip]
pub(super) const DOUBLES: &[&str] = &[
    "0.0", "-0.0", "0.5", "-0.5", "2.0", "0.1", "1.1", "-7.5", "1e2", "1e-99", "1e150", "1e-150", "-1e149", "1.7e308",
    "5e-324", "9007199254740992.0", "9223372036854775808",
];
pub(super) const DAYS: &[&str] = &["0001-01-01", "2020-05-31", "2020-06-01", "2020-06-02", "9999-12-31"];
pub(super) const TIMES: &[&str] = &[
    "2020-06-01T00:00:00Z",
    "2020-06-01T12:00:00Z",
    "2020-06-01T23:59:59.999999Z",
    "2020-06-02T01:00:00+02:00",
    "1969-12-31T23:59:59.5Z",
    "9999-12-31T23:59:59Z",
];

/// The properties of a collection, by kind, and the texts that its lists hold.
pub(super) struct Vocabulary {
    pub(super) texts: &'static [&'static str],
    pub(super) numbers: &'static [&'static str],
    pub(super) times: &'static [&'static str],
    pub(super) flags: &'static [&'static str],
    pub(super) lists: &'static [&'static str],
    pub(super) elements: &'static [&'static str],
}

pub(super) struct Generator {
    pub(super) random: Rng,
    pub(super) words: Vocabulary,
}

impl Generator {
    pub(super) fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn several(&mut self, least: usize, item: impl Fn(&mut Self) -> String) -> String {
        (0..self.random.usize(least..=3)).map(|_| item(self)).collect::<Vec<_>>().join(",")
    }

    /// Most are on a property, since one on literals alone tells no features apart.
    pub(super) fn condition(&mut self, depth: u8) -> String {
        let Vocabulary { texts, numbers, times, lists, .. } = self.words;
        loop {
            let condition = self.any_condition(depth);
            let mut names = [texts, numbers, times, lists, &["geom"]].into_iter().flatten();
            if names.any(|name| condition.contains(name)) || self.random.u8(..4) == 0 {
                return condition;
            }
        }
    }

    fn any_condition(&mut self, depth: u8) -> String {
        let operator = self.pick(&["=", "=", "<>", "<", "<=", ">", ">="]);
        let not = self.pick(&["", "", "NOT"]);
        match self.random.u8(if depth == 0 { 5 } else { 0 }..28) {
            0 | 1 => format!("({}) AND {not} ({})", self.condition(depth - 1), self.condition(depth - 1)),
            2 | 3 => format!("({}) OR {not} ({})", self.condition(depth - 1), self.condition(depth - 1)),
            4 => format!("({}) {operator} {}", self.condition(depth - 1), self.pick(self.words.flags)),
            5 | 6 => format!("{} {operator} {}", self.text(), self.text()),
            7..=9 => format!("{} {operator} {}", self.number(3), self.number(1)),
            10 => format!("{} {operator} {}", self.time(), self.time()),
            11 => format!("{} {not} IN ({})", self.text(), self.several(1, Self::text)),
            12 => format!("{} {not} IN ({})", self.number(1), self.several(1, |this| this.number(0))),
            13 => format!("{} {not} BETWEEN {} AND {}", self.number(1), self.number(0), self.number(0)),
            14 | 15 => {
                let pieces =
                    ["%", "%", "%", "%", "_", "_", "a", "b", "s", "e", "É", "\\%", "\\_", "\\\\", "\\a", "1"];
                let pattern = self.several(0, |this| this.pick(&pieces).into()).replace(',', "");
                format!("{} {not} {} '{pattern}'", self.text(), self.pick(&["LIKE", "ILIKE"]))
            }
            16 => {
                let operands =
                    [self.text(), self.number(2), self.period(), self.list_property(), "geom".into()];
                format!("{} IS {not} NULL", operands[self.random.usize(..operands.len())])
            }
            17 | 18 => {
                let names = "AFTER BEFORE CONTAINS DISJOINT DURING EQUALS FINISHEDBY FINISHES INTERSECTS MEETS \
                    METBY OVERLAPPEDBY OVERLAPS STARTEDBY STARTS";
                format!(
                    "T_{}({}, {})",
                    self.pick(&Vec::from_iter(names.split(' '))),
                    self.period(),
                    self.period()
                )
            }
            19 | 20 => {
                let name = self.pick(&["EQUALS", "CONTAINS", "CONTAINEDBY", "OVERLAPS"]);
                format!("A_{name}({}, {})", self.list(), self.list())
            }
            21 => {
                let listed = self.several(1, |this| format!("'{}'", this.pick(this.words.elements)));
                format!("{} IN ({listed})", self.pick(self.words.texts))
            }
            22 => format!("{} {operator} {}", self.pick(self.words.texts), self.number(0)),
            23 => format!("{} IS {not} {}", self.text(), self.text()),
            24 | 25 => self.on_spelling(not),
            _ => self.spatial(),
        }
    }

    /// `LIKE` on a property that is no text.
    fn on_spelling(&mut self, not: &str) -> String {
        let Vocabulary { numbers, times, lists, .. } = self.words;
        let names = [numbers, times, lists].concat().into_iter().filter(|name| !name.contains(' '));
        let name = self.pick(&Vec::from_iter(names));
        let patterns =
            ["2020-06%", "%:00Z", "%.500Z", "%9Z", "%-01", "0", "-%", "%.5", "%00", "1%", "%a", "%, a%"];
        format!("{name} {not} {} '{}'", self.pick(&["LIKE", "ILIKE"]), self.pick(&patterns))
    }

    pub(super) fn spatial(&mut self) -> String {
        let names =
            ["INTERSECTS", "DISJOINT", "EQUALS", "TOUCHES", "CROSSES", "OVERLAPS", "WITHIN", "CONTAINS"];
        let name = self.pick(&names);
        let literal = match self.random.u8(..6) {
            0 => format!("BBOX({},{})", self.position(), self.position()).replace(' ', ","),
            _ => self.geometry(),
        };
        if self.random.bool() {
            format!("S_{name}(geom, {literal})")
        } else {
            format!("S_{name}({literal}, geom)")
        }
    }

    /// A position on a small lattice of tenths, which no double holds exactly.
    pub(super) fn position(&mut self) -> String {
        format!("0.{} 0.{}", self.random.u8(..7), self.random.u8(..7))
    }

    /// WKT, which may well be invalid.
    pub(super) fn geometry(&mut self) -> String {
        let line = |this: &mut Self| format!("({},{})", this.position(), this.several(1, Self::position));
        match self.random.u8(..10) {
            0 => format!("POINT({})", self.position()),
            1 => format!("MULTIPOINT({})", self.several(1, Self::position)),
            2 | 3 => format!("LINESTRING{}", line(self)),
            4 => format!("MULTILINESTRING({})", self.several(1, line)),
            5 => format!("MULTIPOLYGON({},{})", self.polygon(), self.polygon()),
            6 => format!("GEOMETRYCOLLECTION({})", self.several(1, Self::geometry)),
            _ => format!("POLYGON{}", self.polygon()),
        }
    }

    /// The holes are always within the box of the shell, which is all that PostGIS indexes.
    pub(super) fn polygon(&mut self) -> String {
        let ring = |this: &mut Self| {
            let first = this.position();
            let more =
                if this.random.u8(..4) == 0 { this.several(1, Self::position) } else { this.position() };
            format!("({first},{},{more},{first})", this.position())
        };
        match self.random.u8(..6) {
            0 => format!("((0 0,0.6 0,0.6 0.6,0 0.6,0 0),{})", self.several(1, ring)),
            _ => format!("({})", ring(self)),
        }
    }

    fn text(&mut self) -> String {
        match self.random.u8(..8) {
            0 => format!("CASEI({})", self.text()),
            1 => format!("ACCENTI({})", self.text()),
            2 | 3 => format!("'{}'", self.pick(TEXTS).replace('\\', "\\\\").replace('\'', "''")),
            _ => self.pick(self.words.texts).into(),
        }
    }

    fn number(&mut self, depth: u8) -> String {
        match self.random.u8(if depth == 0 { 5 } else { 0 }..11) {
            0..=3 => {
                let operator = self.pick(&["+", "-", "*", "/", "%", "div", "^"]);
                format!("({} {operator} {})", self.number(depth - 1), self.number(depth - 1))
            }
            4 => format!("( - ({}))", self.number(depth - 1)),
            5 => self.pick(INTEGERS).into(),
            6 => self.pick(DOUBLES).into(),
            7 => self.random.u8(..4).to_string(),
            _ => self.pick(self.words.numbers).into(),
        }
    }

    fn time(&mut self) -> String {
        match self.random.u8(..4) {
            0 => format!("DATE('{}')", self.pick(DAYS)),
            1 => format!("TIMESTAMP('{}')", self.pick(TIMES)),
            _ => self.pick(self.words.times).into(),
        }
    }

    fn period(&mut self) -> String {
        let end = |this: &mut Self| if this.random.u8(..5) == 0 { "'..'".into() } else { this.time() };
        if self.random.bool() { self.time() } else { format!("INTERVAL({}, {})", end(self), end(self)) }
    }

    fn list_property(&mut self) -> String {
        self.pick(self.words.lists).into()
    }

    fn list(&mut self) -> String {
        if self.random.bool() {
            return self.list_property();
        }
        format!("({})", self.several(0, |this| format!("'{}'", this.pick(this.words.elements))))
    }
}
