//! `power` is what `ppc` guarantees to compiled release-acquire code, and no more.

use super::{litmus, run_all};
use crate::support::drover_with_input;

const LOCATIONS: [&str; 3] = ["x", "y", "z"];

/// A random program of release stores and acquire loads, in LISA and compiled to PPC.
fn source_and_compiled(name: &str, random: &mut fastrand::Rng) -> (String, String) {
    let (mut sources, mut compiled) = (Vec::new(), Vec::new());
    let (mut initial, mut observed) = (String::new(), "x; y; z;".to_owned());
    let (threads, locations) = (random.usize(2..=4), random.usize(2..=3));
    for thread in 0..threads {
        initial += &format!("{thread}:r20=x; {thread}:r21=y; {thread}:r22=z; ");
        let (mut source, mut code) = (String::new(), String::new());
        let mut index = random.usize(..locations);
        for step in 1..=random.usize(1..=8 / threads).max(4 - threads.min(3)) {
            index = (index + usize::from(random.u8(..5) > 0)) % locations;
            let (location, base) = (LOCATIONS[index], 20 + index);
            if random.bool() {
                let value = random.u8(1..=3);
                source += &format!("w[] {location} {value};");
                code += &format!("li r9,{value}; lwsync; stw r9,0(r{base});");
            } else {
                source += &format!("r[] r{step} {location};");
                code += &format!("lwz r{step},0(r{base}); cmpw r{step},r{step};");
                code += &format!("bne L{step}; L{step}: isync;");
                observed += &format!(" {thread}:r{step};");
            }
        }
        sources.push(source);
        compiled.push(code);
    }
    let ending = format!("locations [{observed}]");
    (litmus("LISA", name, "", &sources, &ending), litmus("PPC", name, &initial, &compiled, &ending))
}

#[test]
fn ppc_on_compiled_code_equals_power_on_its_source() {
    let mut random = fastrand::Rng::with_seed(5);
    let (sources, compiled): (Vec<_>, Vec<_>) =
        (0..400).map(|number| source_and_compiled(&format!("T{number}"), &mut random)).unzip();
    let states = |tests, model| run_all(tests, model).into_iter().map(|log| log.states).collect();
    let (ppc, power): (Vec<_>, Vec<_>) = (states(&compiled, "ppc"), states(&sources, "power"));
    for ((ppc, power), test) in ppc.iter().zip(&power).zip(&compiled) {
        assert_eq!(ppc, power, "{test}");
    }
    // The programs are rich enough to tell `power` from its neighbours.
    assert_ne!(power, states(&sources, "tso"));
    assert_ne!(power, states(&sources, "ra"));
}

fn warning(model: &str, code: &str) -> Option<String> {
    let test = litmus("PPC", "T", "0:r2=x;", &[code.to_owned()], "exists (x=0)");
    let ran = drover_with_input(&["run", "-m", model, "-"], test);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    Some(ran.stderr + &ran.stdout).filter(|said| said.contains("not-release-acquire"))
}

#[test]
fn power_warns_of_code_of_another_shape_and_names_ppc() {
    for (code, reason) in [
        ("stw r1,0(r2)", "no `lwsync`"),
        ("lwsync; stw r1,0(r2); stw r1,0(r2)", "no `lwsync`"),
        ("lwz r1,0(r2); isync", "no dependent branch"),
        ("lwz r1,0(r2); cmpw r3,r3; bne L; L: isync", "no dependent branch"),
        ("lwz r1,0(r2); cmpwi r1,0; bne L; isync; L:", "no dependent branch"),
    ] {
        let said = warning("power", code).unwrap_or_else(|| panic!("no warning for {code}"));
        assert!(said.contains(reason) && said.contains("`ppc`"), "{said}");
    }
}

#[test]
fn compiled_code_and_other_models_get_no_warning() {
    for code in [
        "lwsync; stw r1,0(r2); lwz r1,0(r2); cmpw r1,r1; bne L; L: isync",
        "lwsync; L: lwarx r1,r0,r2; stwcx. r3,r0,r2; bne L; isync",
    ] {
        assert_eq!(warning("power", code), None);
    }
    assert_eq!(warning("sra,ppc", "stw r1,0(r2)"), None);
}
