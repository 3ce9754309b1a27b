//! Mistyped names, rules and times. `PROPTEST_CASES` makes the search longer.

use std::{
    fmt::{Debug, Display},
    str::FromStr,
};

use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};

use crate::{
    Access, Failure, Folder, Grants, HostRule, Interval, Permissions, Reference, Timestamp,
    did_you_mean,
};

const REFERENCES: &[&str] =
    &["a.b@^1.2#c", "a::1.0.0-rc.1", "a@=1.2, 1.*", "../m.wasm#n:p/i.f", "agent:A b", "#own"];
const RULES: &[&str] =
    &["GET,PUT *.a.test:443", "b.a.test", "*", "GET [::1]:80", "b.a.test:443 (if public)"];
const INTERVALS: &[&str] = &["1h 30m", "1.5s", "99years 500ms", "18446744073709551615s 1000ms"];
const TIMES: &[&str] = &["2030-01-31T09:00:00.5+02:00", "9999-12-30T22:00:00Z"];

/// One of `samples`, with a few characters put in, replaced or left out.
fn mistyped(samples: &[&'static str]) -> impl Strategy<Value = String> + use<> {
    let keys: Vec<char> = " \t.,:#@*^=<>+-/[]()0019axsmé".chars().collect();
    let slips = vec((any::<Index>(), 0..3_u8, select(keys)), 0..4);
    (select(samples.to_vec()), slips).prop_map(|(sample, slips)| {
        let mut text: Vec<char> = sample.chars().collect();
        for (at, kind, key) in slips {
            let at = at.index(text.len() + 1);
            if kind > 0 && at < text.len() {
                text.remove(at);
            }
            if kind < 2 {
                text.insert(at, key);
            }
        }
        text.into_iter().collect::<String>()
    })
}

/// These are stored as text, so what is printed must mean what was read.
fn assert_round_trip<T: FromStr<Err = Failure> + Display + Debug + PartialEq>(text: &str) {
    if let Ok(read) = text.parse::<T>() {
        assert_eq!(read.to_string().parse::<T>(), Ok(read), "{text:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2_000, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_reference_survives_printing(text in mistyped(REFERENCES)) {
        assert_round_trip::<Reference>(&text);
    }

    #[test]
    fn a_host_rule_survives_printing(text in mistyped(RULES)) {
        assert_round_trip::<HostRule>(&text);
    }

    #[test]
    fn times_survive_printing(length in mistyped(INTERVALS), time in mistyped(TIMES)) {
        assert_round_trip::<Interval>(&length);
        assert_round_trip::<Timestamp>(&time);
    }

    #[test]
    fn a_folder_survives_storing(path in mistyped(&["/a b/é", "C:\\a"])) {
        let folder = Folder { path: path.as_str().into(), guest: path, access: Access::Read };
        let stored = serde_json::to_string(&folder).unwrap();
        assert_eq!(serde_json::from_str::<Folder>(&stored).unwrap(), folder);
    }

    #[test]
    fn a_request_passes_only_if_granted_and_asked_for(one in mistyped(RULES), other in mistyped(RULES)) {
        if let (Ok(granted), Ok(asked)) = (one.parse::<HostRule>(), other.parse::<HostRule>()) {
            let both = Grants { net: vec![granted.clone()], ..Grants::default() }
                .limited_to(&Permissions { net: vec![asked.clone()], ..Permissions::default() });
            let requests = [("GET", "b.a.test", 443), ("POST", "b.a.test", 80), ("GET", "a.test", 443), ("GET", "[::1]", 80)];
            for (method, host, port) in requests {
                let allows = |rule: &HostRule| rule.allows(method, host, port);
                assert_eq!(both.net.iter().any(allows), allows(&granted) && allows(&asked));
            }
        }
    }

    #[test]
    fn a_known_name_is_its_own_suggestion(name in mistyped(REFERENCES)) {
        assert_eq!(did_you_mean(&name, [&name]), format!("; did you mean `{name}`?"));
    }
}

#[test]
fn a_length_of_time_that_overflows_is_refused() {
    assert!("18446744073709551615s 1000ms".parse::<Interval>().is_err());
    assert_eq!("1h30m 5s".parse::<Interval>(), Ok(Interval::seconds(5_405)));
}

#[test]
fn spaces_around_a_rule_do_not_widen_it() {
    assert!(!" a.test (if public) ".parse::<HostRule>().unwrap().names_its_host());
}
