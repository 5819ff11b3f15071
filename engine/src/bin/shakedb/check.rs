//! `shakedb check`: the checker's findings, and its verdict as the exit status.

use std::io::{self, Write};
use std::path::Path;

use serde_json::{Value, json};
use shakedb::{Damage, DiscardedLog, Options, Salvage, Spot};

use crate::failure::{Failure, Result};
use crate::text::{counted, printable};

pub(crate) fn run(dir: &Path, json: bool, out: &mut impl Write) -> Result<()> {
    let found = shakedb::check(dir, &Options::default().create(false))
        .map_err(|error| Failure::WrongCall(error.to_string()))?;
    let discarded = Salvage::open(dir, &Options::default()).ok().and_then(|it| it.discarded_log());
    let printed =
        if json { print_json(&found, discarded, out) } else { print(dir, &found, discarded, out) };
    // The verdict stands even if nobody reads to the end.
    if found.is_empty() { Ok(printed?) } else { Err(Failure::Reported) }
}

fn print(
    dir: &Path,
    found: &[Damage],
    discarded: Option<DiscardedLog>,
    out: &mut impl Write,
) -> io::Result<()> {
    for damage in found {
        writeln!(out, "{}", printable(&damage.to_string()))?;
    }
    discarded.iter().try_for_each(|discarded| writeln!(out, "warning: {discarded}"))?;
    let verdict = match found.len() {
        0 => "sound".to_owned(),
        findings => format!("damaged, {}", counted(findings as u64, "finding")),
    };
    writeln!(out, "{}: {verdict}", printable(&dir.display().to_string()))
}

fn print_json(
    found: &[Damage],
    discarded: Option<DiscardedLog>,
    out: &mut impl Write,
) -> io::Result<()> {
    let findings: Vec<Value> = found.iter().map(finding).collect();
    let mut report = json!({ "sound": found.is_empty(), "damage": findings });
    if let Some(DiscardedLog { byte, commits, .. }) = discarded {
        report["discarded_log"] = json!({ "byte": byte, "commits": commits });
    }
    writeln!(out, "{report}")
}

fn finding(damage: &Damage) -> Value {
    let mut finding = json!({
        "kind": damage.kind.name(),
        "file": damage.place.file,
        "message": damage.to_string(),
    });
    match damage.place.at {
        Spot::Page(page) => finding["page"] = page.into(),
        Spot::Slot(page, slot) => (finding["page"], finding["slot"]) = (page.into(), slot.into()),
        Spot::Byte(position) => finding["byte"] = position.into(),
        _ => {}
    }
    finding
}
