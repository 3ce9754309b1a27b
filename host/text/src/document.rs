//! A JSON or YAML file, parsed, that can still say on which line each value stood.

use std::path::Path;

use cubby_types::{Code, Failure, Problem, limits};
use jsonc_parser::{ParseOptions, errors::ParseErrorKind};
use serde_json::Value;

use crate::{check_depth, decode, locate, read_file, value::too_deep, yaml};

/// JSON, but for comments and trailing commas.
pub(crate) const JSONC: ParseOptions = ParseOptions {
    allow_comments: true,
    allow_trailing_commas: true,
    allow_loose_object_property_names: false,
    allow_missing_commas: false,
    allow_single_quoted_strings: false,
    allow_hexadecimal_numbers: false,
    allow_unary_plus_numbers: false,
    allow_bare_decimal_point_numbers: false,
    allow_non_finite_numbers: false,
    allow_extended_string_escapes: false,
};

/// The language of a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// JSON, with comments and trailing commas allowed.
    Json,
    /// YAML 1.2.
    Yaml,
}

impl Syntax {
    /// YAML for `.yaml` and `.yml`, and JSON otherwise.
    pub fn of(path: &Path) -> Self {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if extension == "yaml" || extension == "yml" { Self::Yaml } else { Self::Json }
    }
}

/// A parsed file.
#[derive(Debug)]
pub struct Document {
    /// What it holds.
    pub value: Value,
    name: String,
    text: String,
    syntax: Syntax,
}

impl Document {
    /// Reads and parses a file of at most `limit` bytes.
    pub fn read(path: &Path, limit: usize) -> Result<Self, Failure> {
        Self::parse(path.display().to_string(), &read_file(path, limit)?, Syntax::of(path))
    }

    /// Parses `bytes`. Messages call them `name`.
    pub fn parse(name: impl Into<String>, bytes: &[u8], syntax: Syntax) -> Result<Self, Failure> {
        let name = name.into();
        let text = decode(bytes).map_err(|failure| failure.within(&name))?;
        let parsed = match syntax {
            _ if text.trim().is_empty() => {
                Err(((1, 1), Failure::invalid_input("there is nothing here")))
            }
            Syntax::Json => json(&text),
            Syntax::Yaml => yaml::parse(&text),
        };
        let value = parsed.map_err(|((line, column), failure)| {
            failure.within(format!("{name}:{line}:{column}"))
        })?;
        check_depth(&value).map_err(|failure| failure.within(&name))?;
        Ok(Self { value, name, text, syntax })
    }

    /// A failure that lists `problems`, each with the line that its path leads to in this file.
    pub fn blame(&self, code: Code, mut problems: Vec<Problem>) -> Failure {
        let paths = problems.iter().map(|problem| problem.path.as_str());
        let positions = locate::positions(&self.text, self.syntax, paths);
        for problem in problems.iter_mut().filter(|problem| problem.location.is_none()) {
            let (line, column) = locate::nearest(&positions, &problem.path);
            problem.location = Some(format!("{}:{line}:{column}", self.name));
        }
        let what = match problems.len() {
            1 => "1 mistake".to_owned(),
            count => format!("{count} mistakes"),
        };
        code.listing(what, problems)
    }
}

pub(crate) type Parsed = Result<Value, (locate::Position, Failure)>;

fn json(text: &str) -> Parsed {
    let value = jsonc_parser::parse_to_serde_value(text, &JSONC).map_err(|error| {
        let position = (error.line_display(), error.column_display());
        if matches!(error.kind(), ParseErrorKind::NestingDepthExceeded) {
            return (position, too_deep(limits::VALUE_DEPTH));
        }
        let hint = hint(text.get(error.range().start..).unwrap_or_default());
        (position, Failure::invalid_input(format!("not valid JSON: {}{hint}", error.kind())))
    })?;
    match locate::repeated_json_key(text) {
        Some((position, key)) => {
            Err((position, Failure::invalid_input(format!("`{key}` is given twice; keep one"))))
        }
        None => Ok(value),
    }
}

/// What to do if the parser stopped at `rest` because it was pasted from somewhere else.
pub(crate) fn hint(rest: &str) -> &'static str {
    if rest.starts_with("```") {
        "; take out the ``` lines around it"
    } else if rest.starts_with(['“', '”', '„', '‘', '’']) {
        "; retype the curly quotes as plain ones"
    } else if rest.starts_with("NaN") || rest.starts_with("Infinity") {
        "; JSON has no NaN or Infinity, so write null"
    } else {
        ""
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn parse(text: &str, syntax: Syntax) -> Result<Document, Failure> {
        Document::parse("file", text.as_bytes(), syntax)
    }

    #[test]
    fn json_may_have_comments_and_trailing_commas() {
        let text = "{ // one\n \"a\": [18446744073709551615, 0.1,], /* two */ }";
        assert_eq!(parse(text, Syntax::Json).unwrap().value, json!({"a": [u64::MAX, 0.1]}));
    }

    #[test]
    fn yaml_keeps_words_as_words_and_keys_as_text() {
        let value = parse("{ no: on, true: false, 7: '7' }", Syntax::Yaml).unwrap().value;
        assert_eq!(value, json!({"no": "on", "true": false, "7": "7"}));
    }

    #[test]
    fn a_zero_in_front_is_ambiguous_only_in_a_value_with_no_quotes() {
        let clear = parse("01: [{ a: 0 }, '02', 0.5]\n03: x", Syntax::Yaml).unwrap().value;
        assert_eq!(clear, json!({ "01": [{ "a": 0 }, "02", 0.5], "03": "x" }));
        let message = parse("a: [1]\nzip: 01234", Syntax::Yaml).unwrap_err().message;
        assert!(message.starts_with("file:2:6: digits that start with 0"), "{message}");
    }

    #[test]
    fn a_key_given_twice_is_refused_with_its_line() {
        for (text, syntax) in
            [("{\"a\": 1,\n\"a\": 2}", Syntax::Json), ("a: 1\na: 2", Syntax::Yaml)]
        {
            assert!(parse(text, syntax).unwrap_err().message.starts_with("file:2:1: "));
        }
    }

    #[test]
    fn problems_get_the_line_of_their_path_or_of_its_nearest_parent() {
        let files = [
            ("steps:\n  a:\n    next:\n      - b\n      - c\n", Syntax::Yaml),
            ("{\"steps\":\n {\"a\":\n {\"next\": [\n\"b\",\n\"c\"]}}}", Syntax::Json),
        ];
        for (text, syntax) in files {
            let problems =
                vec![Problem::at("/steps/a/next/1", "x"), Problem::at("/steps/a/tool", "y")];
            let errors = parse(text, syntax).unwrap().blame(Code::FAILED, problems).errors;
            let lines: Vec<_> =
                errors.iter().map(|it| &it.location.as_ref().unwrap()[..6]).collect();
            assert_eq!(lines, ["file:5", "file:2"]);
        }
    }

    #[test]
    fn aliases_that_multiply_and_deep_nesting_are_refused() {
        let mut bomb = "a0: &a0 [x, x, x, x, x, x, x, x]\n".to_owned();
        for level in 1..12 {
            let previous = format!("*a{}, ", level - 1);
            bomb += &format!("a{level}: &a{level} [{}]\n", previous.repeat(8));
        }
        assert!(parse(&bomb, Syntax::Yaml).is_err());
        let deep = "[".repeat(101) + &"]".repeat(101);
        assert!(parse(&deep, Syntax::Json).unwrap_err().message.contains("100 levels"));
    }
}
