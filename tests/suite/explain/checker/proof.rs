//! A proof holds if each split covers every answer and each leaf is a real contradiction.

use std::collections::BTreeSet;

use serde_json::{Value as Json, json};

use super::world::{Choices, World};
use super::{Checked, chains_fences, has_mo, is_paper, list, number, require, text};

type Edge<'a> = (usize, &'a str, usize);

const AXIOMS: [(&str, &[&str]); 14] = [
    ("modification-order", &["sc", "tso", "pso", "sra", "ra", "rlx-acyclic", "rlx"]),
    ("atomicity", &["sc", "tso", "pso", "sra", "ra", "rlx-acyclic", "rlx"]),
    ("sequential-consistency", &["sc"]),
    ("total-store-order", &["tso"]),
    ("partial-store-order", &["pso"]),
    ("relaxed-write-coherence", &["tso", "pso", "rlx-acyclic", "rlx"]),
    ("relaxed-read-coherence", &["tso", "pso", "rlx-acyclic", "rlx"]),
    ("porf-acyclicity", &["sra", "ra", "wra", "cm", "rlx-acyclic"]),
    ("write-coherence", &["sra", "ra"]),
    ("read-coherence", &["sra", "ra"]),
    ("strong-write-coherence", &["sra"]),
    ("weak-read-coherence", &["wra", "cm"]),
    ("final-value", &["wra", "cm"]),
    ("ob-acyclicity", &["cm"]),
];

const RELATIONS: [&str; 10] =
    ["po", "rf", "mo", "fr", "fence", "fence-order", "init", "last", "rf^-1", "rmw^-1"];

pub fn check(model: &str, program: &Json, proof: &Json) -> Checked {
    let threads = list(&program["threads"]);
    let mut expected: Vec<Vec<usize>> = vec![Vec::new()];
    for (index, thread) in threads.iter().enumerate() {
        let mut open = Vec::new();
        for (number, path) in list(&thread["paths"]).iter().enumerate() {
            match &proof["excluded"][index][number] {
                Json::Null => open.push(number),
                reason if reason["kind"] == "unfinished" => {
                    require(path["ending"] != "finished", "this path finishes")?
                }
                reason => World::new(model, program, vec![path])
                    .wrong_values(&Choices::default(), reason)?,
            }
        }
        let extended = |paths: &Vec<usize>| {
            open.iter().map(|&it| [&paths[..], &[it]].concat()).collect::<Vec<_>>()
        };
        expected = expected.iter().flat_map(extended).collect();
    }
    for paths in expected {
        let node = list(&proof["by_paths"]).iter().find(|node| node["paths"] == json!(paths));
        let chosen = threads.iter().zip(&paths).map(|(thread, &path)| &thread["paths"][path]);
        let world = World::new(model, program, chosen.collect());
        world.node(Choices::default(), node.ok_or(format!("no proof for the paths {paths:?}"))?)?;
    }
    Ok(())
}

impl<'a> World<'a> {
    fn node(&self, mut choices: Choices<'a>, node: &Json) -> Checked {
        for step in list(&node["steps"]) {
            self.split(&choices, vec![&step["choice"]], &step["rejected"])?;
            choices = self.with(&choices, &step["choice"])?;
        }
        let end = &node["end"];
        if end["kind"] != "split" {
            self.contradiction(&choices, end)?;
            return self.is_shortest(&choices, end);
        }
        let cases = list(&end["cases"]);
        self.split(&choices, cases.iter().map(|case| &case["choice"]).collect(), &end["rejected"])?;
        cases.iter().try_for_each(|case| self.node(self.with(&choices, &case["choice"])?, case))
    }

    /// The rejected answers must fail, and with the others be all that there are.
    fn split<'j>(
        &self,
        choices: &Choices<'a>,
        mut answers: Vec<&'j Json>,
        rejected: &'j Json,
    ) -> Checked {
        for rejection in list(rejected) {
            self.contradiction(&self.with(choices, &rejection["choice"])?, &rejection["because"])?;
            answers.push(&rejection["choice"]);
        }
        let first = answers.first().ok_or("a split with no answers")?;
        if first.get("in").is_some() && first.get("first").is_none() {
            // Only the cat model knows what its options are.
            return require(!is_paper(self.model), "the nine models choose nothing else");
        }
        let all: BTreeSet<String> = self.answers_like(first)?.iter().map(Json::to_string).collect();
        let given: BTreeSet<String> = answers.iter().map(ToString::to_string).collect();
        require(!all.is_empty() && all == given, format_args!("{given:?} are not all of {all:?}"))
    }

    fn answers_like(&self, choice: &Json) -> Result<Vec<Json>, String> {
        let name = |event: usize| &self.events[event].name;
        Ok(if choice.get("alternative").is_some() {
            (0..self.alternatives().len()).map(|index| json!({ "alternative": index })).collect()
        } else if choice.get("read").is_some() {
            let read = self.id(&choice["read"])?;
            let writes = self.ids().filter(|&write| self.reads(read) && self.rival(read, write));
            writes.map(|write| json!({ "read": name(read), "from": name(write) })).collect()
        } else if choice.get("last").is_some() {
            let last = self.id(&choice["last"])?;
            let writes =
                self.ids().filter(|&write| self.writes(write) && self.same_location(last, write));
            let is_alone = |write| !self.ids().any(|other| self.rival(write, other));
            let writes = writes.filter(|&write| !self.is_initial(write) || is_alone(write));
            writes.map(|write| json!({ "last": name(write) })).collect()
        } else {
            let (a, b) = (self.id(&choice["first"])?, self.id(&choice["second"])?);
            let fences = chains_fences(self.model)
                && a != b
                && self.is(a, "full-fence")
                && self.is(b, "full-fence");
            let writes = has_mo(self.model) && self.writes(a) && self.rival(a, b);
            require(fences || writes || !is_paper(self.model), "nothing orders these two")?;
            let order = |first, second| {
                let mut answer = choice.clone();
                (answer["first"], answer["second"]) = (json!(name(first)), json!(name(second)));
                answer
            };
            vec![order(a, b), order(b, a)]
        })
    }

    fn alternatives(&self) -> Vec<Json> {
        let goal = &self.program["goal"];
        let negated = list(&goal["not"]["and"]).iter().map(|part| json!({ "not": part }));
        list(&goal["or"]).iter().cloned().chain(negated).collect()
    }

    fn with(&self, choices: &Choices<'a>, choice: &Json) -> Result<Choices<'a>, String> {
        let mut choices = choices.clone();
        if let Some(index) = choice.get("alternative") {
            choices.alternative = Some(number(index));
        } else if let Some(read) = choice.get("read") {
            choices.source.insert(self.id(read)?, self.id(&choice["from"])?);
        } else if let Some(last) = choice.get("last") {
            choices.last.insert(self.events[self.id(last)?].location, self.id(last)?);
        } else if choice.get("first").is_some() {
            choices.order.push((self.id(&choice["first"])?, self.id(&choice["second"])?));
        }
        Ok(choices)
    }

    fn wrong_values(&self, choices: &Choices, reason: &Json) -> Checked {
        let truth = match (text(&reason["kind"]), choices.alternative) {
            ("state", None) => self.truth(choices, &self.program["goal"]),
            ("state", Some(index)) => self.truth(choices, &self.alternatives()[index]),
            ("filter", _) => self.truth(choices, &self.program["filter"]),
            ("branch", _) => {
                let guards = &self.paths[number(&reason["thread"])]["guards"];
                self.guard_holds(choices, &guards[number(&reason["guard"])])
            }
            _ => None,
        };
        let mut values = super::entries(&reason["values"]);
        let are_right =
            values.all(|(place, value)| self.final_value(choices, place).as_ref() == Some(value));
        require(truth == Some(false) && are_right, format_args!("this does not follow: {reason}"))
    }

    fn contradiction(&self, choices: &Choices, reason: &Json) -> Checked {
        if reason["kind"] != "axiom" {
            return self.wrong_values(choices, reason);
        }
        let (axiom, edges) = (text(&reason["axiom"]), self.edges(&reason["edges"])?);
        let is_closed = is_path(&edges) && edges[0].0 == edges[edges.len() - 1].2;
        if !is_paper(self.model) && axiom != "no-thin-air" {
            // What a cat model's own relations hold is not known here.
            let is_rf = |edge: &&Edge| ["rf", "rfe", "rfi"].contains(&edge.1);
            let are_chosen = edges
                .iter()
                .filter(is_rf)
                .all(|it| !self.reads(it.2) || self.holds(choices, (it.0, "rf", it.2)));
            let wants_cycle = text(&reason["statement"]).starts_with("acyclic");
            return require(
                are_chosen && (is_closed || !wants_cycle),
                format_args!("a wrong edge in {reason}"),
            );
        }
        let observed = self.observations(choices, &reason["observations"])?;
        let is_there = |edge: &Edge| self.holds(choices, *edge) || observed.contains(edge);
        require(edges.iter().all(is_there), format_args!("an edge is not forced in {reason}"))?;
        let is_broken = match (axiom, &edges[..]) {
            ("weak-atomicity", &[(write, "rf", one), (same, "rf", other)]) => {
                !has_mo(self.model)
                    && write == same
                    && one != other
                    && self.updates(one)
                    && self.updates(other)
            }
            ("no-thin-air", _) => is_closed && self.justifies_itself(choices, &edges),
            _ => is_closed && self.axioms().any(|it| it == axiom) && self.breaks(axiom, &edges),
        };
        require(is_broken, format_args!("{} does not forbid {reason}", self.model))
    }

    /// Each write that is read must need the read before it, which may be its own.
    fn justifies_itself(&self, choices: &Choices, cycle: &[Edge]) -> bool {
        let before = cycle.iter().cycle().skip(cycle.len() - 1);
        before.zip(cycle).all(|(before, edge)| match (before.1, edge.1) {
            ("rf", "rf") => self.needs(choices, edge.0, edge.0),
            pair => matches!(pair, ("rf", "data") | ("data", "rf")),
        })
    }

    fn axioms(&self) -> impl Iterator<Item = &'static str> {
        AXIOMS.into_iter().filter(|axiom| axiom.1.contains(&self.model)).map(|axiom| axiom.0)
    }

    fn edges<'j>(&self, edges: &'j Json) -> Result<Vec<Edge<'j>>, String> {
        list(edges).iter().map(|edge| self.edge(edge)).collect()
    }

    fn edge<'j>(&self, edge: &'j Json) -> Result<Edge<'j>, String> {
        Ok((self.id(&edge["from"])?, text(&edge["relation"]), self.id(&edge["to"])?))
    }

    /// The `ob` edges, which must all follow for one thread.
    fn observations<'j>(&self, choices: &Choices, all: &'j Json) -> Result<Vec<Edge<'j>>, String> {
        let (mut observed, mut observers) = (Vec::new(), BTreeSet::new());
        for observation in list(all) {
            let (edge, path) =
                (self.edge(&observation["edge"])?, self.edges(&observation["path"])?);
            let is_known =
                |it: &Edge| observed.contains(it) || (is_hb(it) && self.holds(choices, *it));
            require(
                is_path(&path) && path[0].0 == edge.0 && path.iter().all(is_known),
                "a broken ob path",
            )?;
            let read = path[path.len() - 1].2;
            let source = choices.source.get(&read).ok_or("an ob path must end at a read")?;
            require(
                edge.1 == "ob" && self.rival(*source, edge.0) && edge.2 == self.head(*source),
                "a wrong ob edge",
            )?;
            observers.insert(self.events[read].thread);
            observed.push(edge);
        }
        require(observers.len() <= 1, "ob edges of two threads").map(|()| observed)
    }

    fn holds(&self, choices: &Choices, (a, relation, b): Edge) -> bool {
        let is_last = |write: usize| choices.last.get(self.events[write].location) == Some(&write);
        let mo = |a: usize, b: usize| {
            has_mo(self.model)
                && self.writes(a)
                && self.rival(a, b)
                && (self.is_initial(a) || is_last(b) || choices.order.contains(&(a, b)))
        };
        match relation {
            "po" => self.po(a, b),
            "rf" => choices.source.get(&b) == Some(&a),
            "rf^-1" => choices.source.get(&a) == Some(&b),
            "mo" => mo(a, b),
            "fr" => a != b && choices.source.get(&a).is_some_and(|&source| mo(source, b)),
            "fence" => self.fenced(a, b),
            "fence-order" => self.is(a, "full-fence") && choices.order.contains(&(a, b)),
            "init" => !has_mo(self.model) && self.is_initial(a) && self.rival(a, b),
            "last" => !has_mo(self.model) && self.rival(b, a) && is_last(b),
            "rmw^-1" => self.rmw.contains(&(b, a)),
            "data" => self.writes(b) && self.needs(choices, b, a),
            _ => false,
        }
    }

    /// Whether an axiom forbids a cycle, read from any of its edges.
    fn breaks(&self, axiom: &str, cycle: &[Edge]) -> bool {
        (0..cycle.len()).any(|start| {
            let cycle = [&cycle[start..], &cycle[..start]].concat();
            let names: Vec<&str> = cycle.iter().map(|edge| edge.1).collect();
            let closes = |first: &str| names[0] == first && cycle[1..].iter().all(is_hb);
            let within = |extra: &str| cycle.iter().all(|edge| is_hb(edge) || edge.1 == extra);
            match axiom {
                "modification-order" => names.iter().all(|&name| name == "mo"),
                "atomicity" => {
                    matches!(names[..], ["fr", "mo"] | ["fr", "mo", "rmw^-1"] | ["mo", "rf"])
                }
                "sequential-consistency" => {
                    names.iter().all(|name| ["po", "rf", "mo", "fr"].contains(name))
                }
                "total-store-order" | "partial-store-order" => {
                    cycle.iter().all(|&(a, name, b)| match name {
                        "po" => self.kept(a, b),
                        "rf" => !self.same_thread(a, b),
                        _ => ["fence", "mo", "fr"].contains(&name),
                    })
                }
                "relaxed-write-coherence" => {
                    matches!(names[..], ["mo", "po"] | ["rf", "po"] | ["mo", "rf", "po"])
                }
                "relaxed-read-coherence" => matches!(names[..], ["fr", "po"] | ["fr", "rf", "po"]),
                "porf-acyclicity" => cycle.iter().all(is_hb),
                "write-coherence" => closes("mo"),
                "read-coherence" => closes("fr"),
                "strong-write-coherence" => within("mo"),
                "weak-read-coherence" => {
                    closes("rf^-1")
                        && cycle.iter().skip(2).any(|edge| self.rival(cycle[0].2, edge.0))
                }
                "final-value" => closes("last") || (self.model == "cm" && within("last")),
                "ob-acyclicity" => within("ob"),
                _ => false,
            }
        })
    }

    /// Tries every cycle with fewer edges. Those of `ob` and of thin air are a last resort, and
    /// the count stops where trying all gets slow.
    fn is_shortest(&self, choices: &Choices, reason: &Json) -> Checked {
        const LONGEST_TRIED: usize = 5;
        if !is_paper(self.model) || !self.axioms().any(|it| reason["axiom"] == it) {
            return Ok(());
        }
        let pairs = self.ids().flat_map(|a| self.ids().map(move |b| (a, b)));
        let edges = pairs.flat_map(|(a, b)| RELATIONS.map(|name| (a, name, b)));
        let edges: Vec<Edge> = edges.filter(|&edge| self.holds(choices, edge)).collect();
        let mut walks: Vec<Vec<Edge>> = edges.iter().map(|&edge| vec![edge]).collect();
        for _ in 2..list(&reason["edges"]).len().min(LONGEST_TRIED + 1) {
            let mut longer = Vec::new();
            for walk in &walks {
                let (start, end) = (walk[0].0, walk[walk.len() - 1].2);
                for &edge in edges.iter().filter(|edge| edge.0 == end && edge.2 >= start) {
                    let next = [&walk[..], &[edge]].concat();
                    if edge.2 == start {
                        let broken = self.axioms().find(|axiom| self.breaks(axiom, &next));
                        require(
                            broken.is_none(),
                            format_args!("{next:?} is shorter than {reason}"),
                        )?;
                    } else if walk.iter().all(|earlier| earlier.2 != edge.2) {
                        longer.push(next);
                    }
                }
            }
            walks = longer;
        }
        Ok(())
    }
}

fn is_hb(edge: &Edge) -> bool {
    ["po", "rf", "fence-order", "init"].contains(&edge.1)
}

fn is_path(edges: &[Edge]) -> bool {
    !edges.is_empty() && edges.windows(2).all(|pair| pair[0].2 == pair[1].0)
}
