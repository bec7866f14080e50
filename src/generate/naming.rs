//! The names that the field gives to tests: a family, and then what each thread has in it.

use super::cycle::{TestCycle, shape};
use super::edges::{Between, EdgeForm, LocationChange};

const FAMILIES: &str = "MP=WW+RR SB=WR+WR LB=RW+RW R=WW+WR S=WW+RW 2+2W=WW+WW \
    WRC=W+RW+RR RWC=W+RR+WR WWC=W+RW+RW WRW+WR=W+RW+WR WRR+2W=W+RR+WW WRW+2W=W+RW+WW \
    ISA2=WW+RW+RR W+RWC=WW+RR+WR Z6.0=WW+RW+WR Z6.1=WW+WW+RW Z6.2=WW+RW+RW Z6.3=WW+WW+RR \
    Z6.4=WW+WR+WR Z6.5=WW+WW+WR 3.SB=WR+WR+WR 3.LB=RW+RW+RW 3.2W=WW+WW+WW \
    IRIW=W+RR+W+RR IRRWIW=W+RR+W+RW IRWIW=W+RW+W+RW \
    4.SB=WR+WR+WR+WR 4.LB=RW+RW+RW+RW 4.2W=WW+WW+WW+WW";

const ONE_LOCATION_FAMILIES: &str = "CoWW=WW CoRW1=RW CoWR0=WR CoRW2=W+RW CoWR=W+WR CoRR=W+RR";

pub fn usual_name(cycle: &TestCycle) -> String {
    let (mut threads, mut lone_orders, mut start) = (Vec::new(), Vec::new(), 0);
    for thread in cycle.threads() {
        let edges: Vec<_> =
            (start..start + thread.len() - 1).map(|at| edge_name(cycle, at)).collect();
        if edges.is_empty() {
            lone_orders.push(thread[0].annotation.map(|name| name.word));
        } else {
            threads.push(edges.join("-"));
        }
        start += thread.len();
    }
    let mut parts = vec![family(cycle)];
    match &threads[..] {
        [only] if only == "pos" => {}
        [first, ..] if threads.iter().all(|it| it == first) => {
            let plural = if threads.len() > 1 { "s" } else { "" };
            parts.extend((first != "po").then(|| format!("{first}{plural}")));
        }
        _ => parts.extend(threads),
    }
    if lone_orders.iter().any(Option::is_some) {
        parts.push(lone_orders.iter().map(|word| word.unwrap_or(cycle.relaxed_word())).collect());
    }
    parts.join("+")
}

fn family(cycle: &TestCycle) -> String {
    let shapes = cycle.threads().map(shape).collect::<Vec<_>>().join("+");
    let has_several = cycle.steps.iter().any(|step| step.edge.changes_location());
    let tables = [if has_several { "" } else { ONE_LOCATION_FAMILIES }, FAMILIES];
    let mut known = tables.iter().flat_map(|it| it.split(' ')).filter_map(|it| it.split_once('='));
    known.find(|(_, of)| *of == shapes).map(|(name, _)| name.to_owned()).unwrap_or(shapes)
}

fn edge_name(cycle: &TestCycle, at: usize) -> String {
    let (edge, next) = (cycle.steps[at].edge, cycle.after(at));
    let mut name = edge.to_string().to_lowercase();
    if let EdgeForm::ProgramOrder(between, change) = edge {
        if change == LocationChange::Different {
            name.pop();
        }
        if matches!(between, Between::Dependency(_)) {
            name.drain(.."dp".len());
        }
        // Neither this edge nor the next would show what lies between them.
        if matches!(next.edge, EdgeForm::ProgramOrder(Between::Nothing | Between::Fence(_), _)) {
            name.push(next.kind.letter());
        }
    }
    name + &cycle.orders_text(at).to_lowercase()
}
