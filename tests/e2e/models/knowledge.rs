use serde_json::json;

use super::{ask, bot, said};
use crate::harness::{Cubby, Provider, Turn::*, assert_has};

on_both_databases!(
    documents_are_read_as_they_were_saved_and_found_by_their_words,
    with_models_a_search_goes_by_meaning_too
);

fn sources(cubby: &Cubby, query: &str, flags: &[&str]) -> Vec<String> {
    let found = cubby.json(&[&["kb", "search", "docs", query], flags].concat());
    found["passages"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["source"].as_str().unwrap().to_owned())
        .collect()
}

fn pdf(text: &str) -> String {
    let content = format!("BT /F1 12 Tf 72 720 Td ({text}) Tj ET");
    let objects = [
        "<< /Type /Catalog /Pages 2 0 R >>".to_owned(),
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>".into(),
        "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 612 792] /Contents 4 0 R /Resources << /Font << /F1 5 0 R >> >> >>".into(),
        format!("<< /Length {} >>\nstream\n{content}\nendstream", content.len()),
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>".into(),
    ];
    let (mut file, mut table) =
        ("%PDF-1.4\n".to_owned(), "xref\n0 6\n0000000000 65535 f \n".to_owned());
    for (object, number) in objects.iter().zip(1..) {
        table += &format!("{:010} 00000 n \n", file.len());
        file += &format!("{number} 0 obj\n{object}\nendobj\n");
    }
    format!("{file}{table}trailer\n<< /Size 6 /Root 1 0 R >>\nstartxref\n{}\n%%EOF\n", file.len())
}

fn documents_are_read_as_they_were_saved_and_found_by_their_words(cubby: &Cubby) {
    let wide: Vec<u8> =
        "\u{feff}Parcels ship on Mondays.\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    cubby
        .write("in/refunds.md", "# Refunds\n\nWe refund orders within 30 days.")
        .write("in/deep/WIDE.TXT", wide)
        .write("in/latin.txt", b"Le caf\xe9 est ferm\xe9 pendant l'\xe9t\xe9, d\xe9sol\xe9.")
        .write("in/page.html", b"<meta charset=\"windows-1251\"><script>hidden()</script><p>\xcc\xe8\xf0 &amp; peace</p>")
        .write("in/manual.pdf", pdf("Descale the kettle"))
        .write("in/broken.pdf", "%PDF-1.4 and no more")
        .write("in/photo.png", [0, 1]);
    ["docs", "other"].iter().for_each(|name| _ = cubby.json(&["kb", "create", name]));
    let ended = cubby.exec(&["kb", "add", "docs", "./in"]).exits(2);
    assert_has(ended.stdout, "added 5 of 6 files");
    assert_has(ended.stderr, "in/broken.pdf: it can't be read as a PDF");
    let found = [
        ("How do I get refunded?", "refunds.md"),
        ("parcel", "deep/WIDE.TXT"),
        ("café", "latin.txt"),
        ("Мир", "page.html"),
        ("\"kettle* (NEAR:", "manual.pdf"),
    ];
    for (query, source) in found {
        assert_eq!(sources(cubby, query, &[]), [format!("in/{source}")], "{query}");
    }
    assert!(sources(cubby, "hidden", &[]).is_empty() && sources(cubby, "'&!", &[]).is_empty());
    assert_eq!(cubby.json(&["kb", "search", "other", "refund"])["passages"], json!([]));

    cubby.write("in/refunds.md", "Store credit only.\n\n".repeat(300)).json(&[
        "kb",
        "add",
        "docs",
        "in/refunds.md",
    ]);
    cubby.json(&["kb", "remove", "docs", "in/manual.pdf"]);
    assert_eq!(
        [
            sources(cubby, "refund kettle", &[]).len(),
            sources(cubby, "credit", &["--limit", "3"]).len()
        ],
        [0, 3]
    );

    let new = if cubby.database.is_some() { Cubby::new() } else { Cubby::on_postgres() };
    cubby.json(&["admin", "backup", "copy.db"]);
    std::fs::copy(cubby.path("data/master.key"), new.path("data/master.key")).unwrap();
    new.json(&["admin", "restore", cubby.path("copy.db").to_str().unwrap()]);
    assert_eq!(sources(&new, "parcel", &[]).len(), 1);
    cubby.json(&["kb", "delete", "docs"]);
    assert_eq!(cubby.sql("SELECT COUNT(*) FROM passages"), [0]);
}

fn with_models_a_search_goes_by_meaning_too(cubby: &Cubby) {
    let provider = Provider::of(cubby, "openai");
    cubby.json(&["kb", "create", "docs", "--embedding-model", "embedding"]);
    cubby
        .write("a.md", "A kitten sleeps.")
        .write("b.md", "Your invoice is due.")
        .json(&["kb", "add", "docs", "a.md", "b.md"]);
    assert_eq!(
        [sources(cubby, "pets", &[]), sources(cubby, "tax", &[])],
        [["a.md", "b.md"], ["b.md", "a.md"]]
    );
    assert_eq!(sources(cubby, "tax", &["--rerank", "rerank", "--limit", "1"]), ["a.md"]);

    let server = cubby.serve(&[]);
    let other = json!({ "type": "embedding", "provider": "openai", "name": "other", "base_url": provider.url() });
    server.admin().call("PUT", "/models/embedding", &other).problem(
        409,
        "conflict",
        "holds vectors",
    );
    drop(server);

    bot(cubby, json!({ "knowledgeBases": ["docs"] }));
    provider.will([Call(&[("search_knowledge", r#"{"query":"tax"}"#)]), Say("Soon.")]);
    assert_eq!(ask(cubby, "When?").exits(0).json()["usage"]["input_tokens"], 23);
    assert_has(
        &said(&provider.requests()[1], "tool")[0],
        r#"[{"source":"b.md","text":"Your invoice is due."}"#,
    );
}
