//! The examples at the end of each command's `--help`.

use clap::Command;

const EXIT_CODES: &str = "Exit codes: 0 done, 1 the run failed, 2 bad usage or input, 3 waiting for input.";

const FIRST_STEPS: [&str; 3] = [
    r#"run example.vendor-screen --input '{"vendorId":"acme"}'"#,
    "new tool greeter --lang python",
    "serve",
];

/// Each is shown with every command that it begins with.
const EXAMPLES: &[&str] = &[
    r#"run cubby.text#slug --input '{"text":"Hello, World"}'"#,
    "run ./tool.wasm#resize --input @request.json --allow-read ./photos",
    r#"run agent:helper --input '{"message":"Hello"}' --thread me"#,
    r#"answer 0199b0c2-7d1e-7c30-9d55-2f6a1c0e4b11 '{"approved":true}'"#,
    "resume 0199b0c2-7d1e-7c30-9d55-2f6a1c0e4b11 --fuel 50000000000",
    "cancel 0199b0c2-7d1e-7c30-9d55-2f6a1c0e4b11",
    "runs list --status waiting_for_input",
    "runs show 0199b0c2-7d1e-7c30-9d55-2f6a1c0e4b11",
    "logs 0199b0c2-7d1e-7c30-9d55-2f6a1c0e4b11 --follow",
    "replay 0199b0c2-7d1e-7c30-9d55-2f6a1c0e4b11 --against workflow.yaml",
    "inspect ./tool.wasm",
    "validate workflow.yaml",
    "config test schema.json value.json",
    r#"config set helper '{"tone":"dry"}'"#,
    "config use helper default=9 short=1",
    "secret set token --host api.example.com",
    "new tool greeter --lang python",
    "build greeter --test",
    r#"dev greeter --input '{"name":"Ada"}'"#,
    "push greeter oci://registry.example.com/acme/greeter:0.1.0",
    "mcp add tracker https://mcp.example.com/mcp --secret tracker",
    "deploy greeter",
    "deploy cubby.web --allow-net docs.example.com",
    "component list",
    "agent create helper --goal 'Answer with exact figures.' --model gpt-5 --tool cubby.calculator",
    "chat helper",
    "model add gpt-5 --provider openai --key-env OPENAI_API_KEY",
    "kb add help docs",
    "kb search help 'How do I replay a run?'",
    "schedule create acme.report --cron '0 9 * * MON-FRI' --timezone Europe/London",
    "serve --listen 127.0.0.1:7700",
    "serve --database postgres://cubby@db.example.com/cubby --role worker",
    "login https://cubby.example.com",
    "logout",
    "whoami",
    "key create --scope runner --env prod --name web",
    "workspace create support",
    "member add eve@example.com --role developer",
    "sso show",
    "usage --days 7",
    "audit --limit 20",
    "admin tenant create acme",
    "admin key create --tenant acme --scope developer",
    "admin backup cubby-backup.db",
    "admin migrate --to postgres://cubby@db.example.com/cubby",
    "doctor",
    "completions bash",
];

fn section<'a>(examples: impl Iterator<Item = &'a &'a str>) -> String {
    examples.fold("Examples:".into(), |text, example| format!("{text}\n  cubby {example}"))
}

fn below(path: &str, command: Command) -> Command {
    command.mut_subcommands(|command| {
        let path = format!("{path}{} ", command.get_name());
        let is_its = |example: &&&str| format!("{example} ").starts_with(&path);
        let own: Vec<_> = EXAMPLES.iter().filter(is_its).collect();
        if own.is_empty() { command } else { below(&path, command.after_help(section(own.into_iter()))) }
    })
}

pub(super) fn added_to(command: Command) -> Command {
    below("", command).after_help(format!("{}\n\n{EXIT_CODES}", section(FIRST_STEPS.iter())))
}

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, Parser};

    use super::{super::Cli, *};

    #[test]
    fn every_command_has_an_example_and_every_example_parses() {
        for example in EXAMPLES.iter().chain(&FIRST_STEPS) {
            let words = example.split('\'').zip([false, true].into_iter().cycle()).flat_map(|(part, quoted)| {
                if quoted { vec![part] } else { part.split_whitespace().collect() }
            });
            let parsed = Cli::try_parse_from(std::iter::once("cubby").chain(words));
            assert_eq!(parsed.err().map(|error| error.to_string()), None, "{example}");
        }
        for command in added_to(Cli::command()).get_subcommands().filter(|it| !it.is_hide_set()) {
            assert!(command.get_after_help().is_some(), "{}", command.get_name());
        }
    }
}
