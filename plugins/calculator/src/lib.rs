//! A calculator, for the sums that a model should not do in its head.

use cubby_sdk::prelude::*;

export!(name = "cubby.calculator");

#[data]
struct Answer {
    /// The result as a number, without its unit. Null if it is no real number.
    value: Option<f64>,
    /// The result in full: exact, or marked `approx.`, and with its unit.
    text: String,
}

/// Evaluates an arithmetic expression exactly. Knows + - * / ^ %, functions such as sqrt, ln and
/// sin, the constants pi and e, and units.
#[tool(idempotent, categories = ["math"])]
fn evaluate(
    /// For example `(0.1 + 0.2) * 3`, `15% of 80` or `5 km to miles`.
    expression: String,
) -> Result<Answer> {
    // `fend` skips commas, and so would read `1,5` as 15.
    let is_thousands = |after: &str| after.bytes().take_while(u8::is_ascii_digit).count() == 3;
    if !expression.split(',').skip(1).all(is_thousands) {
        return Err(Error::invalid_input(
            "a comma can only separate thousands; write decimals with a point",
        ));
    }
    let result = fend_core::evaluate(&expression, &mut fend_core::Context::new())
        .map_err(Error::invalid_input)?;
    let text = result.get_main_result().to_owned();
    if text.is_empty() {
        return Err(Error::invalid_input("the expression is empty"));
    }
    let mut words = text.trim_start_matches("approx. ").split(' ');
    let value =
        words.next().and_then(|number| number.parse().ok()).filter(|it: &f64| it.is_finite());
    Ok(Answer { value: value.filter(|_| !matches!(words.next(), Some("+" | "-"))), text })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_exact_and_units_convert() {
        let cases = [
            ("0.1 + 0.2", 0.3, "0.3"),
            ("2 km to m", 2000.0, "2000 m"),
            ("-2^10 / 8", -128.0, "-128"),
        ];
        for (expression, value, text) in cases {
            let answer = evaluate(expression.into()).unwrap();
            assert_eq!((answer.value, answer.text.as_str()), (Some(value), text));
        }
    }

    #[test]
    fn a_comma_is_never_silently_dropped() {
        assert_eq!(evaluate("1,500 + 1".into()).unwrap().text, "1501");
        assert!(evaluate("1,5 + 1".into()).is_err());
    }

    #[test]
    fn what_has_no_real_value_gives_none() {
        assert_eq!(evaluate("1 / 0".into()).unwrap_err().message, "division by zero");
        assert_eq!(evaluate("1 + 2i".into()).unwrap().value, None);
    }
}
