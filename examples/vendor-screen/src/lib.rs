//! A whole workflow in one component: a tool, parallel checks, a join, a router and a question.

use cubby_sdk::prelude::*;

export!(name = "example.vendor-screen", config_schema = include_str!("../config-schema.json"));

#[data]
#[serde(rename_all = "camelCase")]
struct Request {
    /// `acme`, `globex` or `initech`.
    vendor_id: String,
}

#[data]
#[serde(rename_all = "camelCase")]
struct Rules {
    credit: CreditRules,
    legal: LegalRules,
    review_at: u32,
    reject_at: u32,
}

#[data]
#[serde(rename_all = "camelCase")]
struct CreditRules {
    min_score: u32,
    min_years: u32,
}

#[data]
#[serde(rename_all = "camelCase")]
struct LegalRules {
    enabled: bool,
    risk_per_lawsuit: u32,
}

#[data]
struct Vendor {
    name: String,
    score: u32,
    years: u32,
    lawsuits: u32,
}

#[data]
#[serde(rename_all = "snake_case")]
enum Decision {
    Pass,
    Reject,
}

#[data]
struct Verdict {
    vendor: String,
    decision: Decision,
    risk: u32,
    findings: Vec<String>,
}

#[data]
struct Approval {
    /// Take on this vendor?
    approved: bool,
    /// Notes
    notes: Option<String>,
}

#[state]
struct Screening {
    vendor: Vendor,
    #[reducer(sum)]
    risk: u32,
    #[reducer(append)]
    findings: Vec<String>,
    verdict: Verdict,
}

#[workflow(input = Request, output = Verdict)]
fn screen(state: Screening, Config(rules): Config<Rules>) -> Graph {
    let checks = if rules.legal.enabled { vec!["credit", "legal"] } else { vec!["credit"] };
    let fetch = Step::tool("fetch", "#lookup")
        .input(json!({ "id": "${input.vendorId}" }))
        .output(state.vendor);
    let graph = Graph::new(&state).step(fetch.next(checks.clone()));
    checks
        .into_iter()
        .fold(graph, |graph, check| graph.step(Step::node(check).next("decide")))
        .step(Step::node("decide").routes("review"))
        .step(Step::node("review"))
        .result(state.verdict)
}

/// Looks a vendor up in a directory of three made-up companies.
#[tool(idempotent)]
fn lookup(id: String) -> Result<Vendor> {
    let (name, score, years, lawsuits) = match id.as_str() {
        "acme" => ("Acme Corporation", 780, 12, 0),
        "globex" => ("Globex Corporation", 630, 6, 1),
        "initech" => ("Initech", 540, 1, 3),
        _ => {
            return Err(Error::new(
                "unknown_vendor",
                format_args!("there is no vendor `{id}`; try acme, globex or initech"),
            ));
        }
    };
    Ok(Vendor { name: name.into(), score, years, lawsuits })
}

/// Adds a point of risk for each point of credit score that is missing, and 20 for a young company.
#[node]
fn credit(state: Screening, Config(Rules { credit: rules, .. }): Config<Rules>) -> Result<Update> {
    let vendor = state.vendor.get()?;
    let (mut risk, mut findings) = (rules.min_score.saturating_sub(vendor.score), Vec::new());
    if risk > 0 {
        findings.push(format!("credit score {} is below {}", vendor.score, rules.min_score));
    }
    if vendor.years < rules.min_years {
        risk += 20;
        findings.push(format!("in business for under {} years", rules.min_years));
    }
    Ok(Update::new().set(state.risk, risk).set(state.findings, findings))
}

/// Adds risk for each open lawsuit.
#[node]
fn legal(state: Screening, Config(rules): Config<Rules>) -> Result<Update> {
    let lawsuits = state.vendor.get()?.lawsuits;
    let findings = Vec::from_iter((lawsuits > 0).then(|| format!("open lawsuits: {lawsuits}")));
    Ok(Update::new()
        .set(state.risk, lawsuits * rules.legal.risk_per_lawsuit)
        .set(state.findings, findings))
}

/// Passes or rejects a clear case, and sends a borderline one to a person.
#[node]
fn decide(state: Screening, Config(rules): Config<Rules>) -> Result<Update> {
    match state.risk.get()? {
        risk if risk >= rules.reject_at => conclude(state, Decision::Reject, None),
        risk if risk >= rules.review_at => Ok(Update::new().goto("review")),
        _ => conclude(state, Decision::Pass, None),
    }
}

/// Asks a person.
#[node]
fn review(state: Screening) -> Result<Update> {
    let message = format!(
        "{} is borderline: {}.",
        state.vendor.get()?.name,
        state.findings.get()?.join("; ")
    );
    let Approval { approved, notes } =
        input::ask(Question::new("approve_vendor", "Approve vendor").message(message))?;
    conclude(state, if approved { Decision::Pass } else { Decision::Reject }, notes)
}

fn conclude(state: Screening, decision: Decision, notes: Option<String>) -> Result<Update> {
    let findings = state.findings.get()?.into_iter().chain(notes).collect();
    let verdict =
        Verdict { vendor: state.vendor.get()?.name, decision, risk: state.risk.get()?, findings };
    Ok(Update::new().set(state.verdict, verdict))
}

#[cfg(test)]
mod tests {
    use cubby_sdk::testing::TestHost;

    use super::*;

    fn host(legal: bool, risk: u32) -> TestHost {
        let credit = json!({ "minScore": 650, "minYears": 3 });
        let rules = json!({ "credit": credit, "legal": { "enabled": legal, "riskPerLawsuit": 15 }, "reviewAt": 25, "rejectAt": 60 });
        let globex = TestHost::new().call_tool("lookup", json!({ "id": "globex" })).unwrap();
        TestHost::new()
            .config(rules)
            .state("vendor", globex)
            .state("risk", risk)
            .state("findings", json!([]))
    }

    #[test]
    fn the_thresholds_decide() {
        assert_eq!(
            host(true, 24).run_node("decide").unwrap()["update"]["verdict"]["decision"],
            "pass"
        );
        assert_eq!(host(true, 25).run_node("decide").unwrap()["next"], json!(["review"]));
        assert_eq!(
            host(true, 60).run_node("decide").unwrap()["update"]["verdict"]["decision"],
            "reject"
        );
    }

    #[test]
    fn a_person_has_the_last_word_on_a_borderline_vendor() {
        let host = host(true, 35)
            .answer("approve_vendor", json!({ "approved": false, "notes": "not now" }));
        let verdict = &host.run_node("review").unwrap()["update"]["verdict"];
        assert_eq!(
            (&verdict["decision"], &verdict["findings"]),
            (&json!("reject"), &json!(["not now"]))
        );
    }

    #[test]
    fn the_configuration_shapes_the_graph() {
        assert_eq!(
            host(false, 0).build_graph().unwrap()["steps"]["fetch"]["next"],
            json!(["credit"])
        );
    }
}
