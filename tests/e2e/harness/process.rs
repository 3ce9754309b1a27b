//! A command under test.

use std::{
    fs::{self, File},
    io::Write,
    process::{Child, Command, Stdio},
};

use serde_json::Value;
use tempfile::TempDir;

use super::{assert_has, eventually};

/// A command that is running. It is killed if the test ends first.
pub(crate) struct Process {
    child: Child,
    streams: TempDir,
}

/// A command that has ended.
#[derive(Debug)]
pub(crate) struct Ended {
    /// `None` if a signal ended it.
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Process {
    pub(crate) fn spawn(command: &mut Command) -> Self {
        let streams = TempDir::new().unwrap();
        let [stdout, stderr] =
            ["stdout", "stderr"].map(|name| File::create(streams.path().join(name)).unwrap());
        Self {
            child: command.stdin(Stdio::piped()).stdout(stdout).stderr(stderr).spawn().unwrap(),
            streams,
        }
    }

    /// What it has printed so far, to `stdout` or `stderr`.
    pub(crate) fn printed(&self, stream: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.streams.path().join(stream)).unwrap()).into_owned()
    }

    /// The id of the run that it has acknowledged, if it has yet.
    pub(crate) fn acknowledged(&self) -> Option<String> {
        let printed = self.printed("stderr");
        printed
            .lines()
            .find_map(|line| line.strip_prefix("run "))
            .filter(|id| id.len() == 36)
            .map(str::to_owned)
    }

    /// Waits until it has printed `label`, and returns the rest of that line.
    #[track_caller]
    pub(crate) fn word_after(&mut self, label: &str) -> String {
        eventually(|| {
            let has_ended = self.has_ended();
            let printed = self.printed("stdout") + &self.printed("stderr");
            let word = printed
                .split_once(label)
                .and_then(|(_, rest)| rest.split_once('\n'))
                .map(|(word, _)| word.to_owned());
            assert!(word.is_some() || !has_ended, "it ended with no `{label}`:\n{printed}");
            word
        })
    }

    pub(crate) fn run_id(&self) -> String {
        eventually(|| self.acknowledged())
    }

    pub(crate) fn type_in(&mut self, text: &str) {
        self.child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub(crate) fn signal(&self, name: &str) {
        assert!(
            Command::new("bash")
                .args(["-c", &format!("kill -{name} {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }

    /// `kill -9`.
    pub(crate) fn kill(&mut self) -> Ended {
        self.child.kill().unwrap();
        self.end()
    }

    pub(crate) fn end(&mut self) -> Ended {
        drop(self.child.stdin.take());
        let status = eventually(|| self.child.try_wait().unwrap());
        Ended {
            code: status.code(),
            stdout: self.printed("stdout"),
            stderr: self.printed("stderr"),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Ended {
    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(
            self.code,
            Some(code),
            "stdout:\n{:.3000}\nstderr:\n{:.3000}",
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON from {self:?}"))
    }

    /// The output of a run that completed.
    #[track_caller]
    pub(crate) fn output(self) -> Value {
        self.exits(0).json()["output"].take()
    }

    /// A run that is waiting for input.
    #[track_caller]
    pub(crate) fn waiting(self) -> Value {
        self.exits(3).json()
    }

    /// A run that failed with `code`, and has `part` in its message.
    #[track_caller]
    pub(crate) fn fails(self, code: &str, part: &str) -> Value {
        self.exits(1).error(code, part)
    }

    /// The answer of a command that was refused with `code`, and has `part` in its message.
    #[track_caller]
    pub(crate) fn refuses(self, code: &str, part: &str) -> Value {
        self.exits(2).error(code, part)
    }

    #[track_caller]
    fn error(self, code: &str, part: &str) -> Value {
        let printed = self.json();
        assert_eq!(printed["error"]["code"], code, "{printed:#}");
        assert_has(printed["error"]["message"].as_str().unwrap(), part);
        printed
    }
}
