//! A witness holds if its values are right, the model's axioms hold, and its machine runs.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};

use super::world::{Choices, World};
use super::{Checked, chains_fences, entries, has_mo, is_paper, list, require, text};

type Holds<'a> = &'a dyn Fn(usize, usize) -> bool;

/// The transitive closure of a relation.
struct Closure(Vec<u128>);

impl Closure {
    fn of(world: &World, holds: Holds) -> Self {
        let row = |a| world.ids().filter(|&b| holds(a, b)).fold(0, |row, b| row | 1 << b);
        let mut rows: Vec<u128> = world.ids().map(row).collect();
        for middle in world.ids() {
            let onward = rows[middle];
            rows.iter_mut().filter(|row| **row >> middle & 1 == 1).for_each(|row| *row |= onward);
        }
        Self(rows)
    }

    fn has(&self, a: usize, b: usize) -> bool {
        self.0[a] >> b & 1 == 1
    }

    fn is_acyclic(&self) -> bool {
        (0..self.0.len()).all(|a| !self.has(a, a))
    }
}

pub fn check(model: &str, program: &Json, witness: &Json) -> Checked {
    let paths = list(&program["threads"]).iter().map(|thread| &thread["paths"][0]);
    let world = World::new(model, program, paths.collect());
    let mut choices = Choices::default();
    for read in world.ids().filter(|&read| world.reads(read)) {
        let source = world.id(&witness["reads_from"][&world.events[read].name])?;
        require(world.rival(read, source), "a read of something that is no write to its location")?;
        choices.source.insert(read, source);
    }
    for (location, write) in entries(&witness["last_writes"]) {
        let write = world.id(write)?;
        require(
            world.writes(write) && world.events[write].location == location,
            "a wrong last write",
        )?;
        choices.last.insert(location, write);
    }
    values(&world, &choices, witness)?;
    if !is_paper(model) {
        return Ok(());
    }
    let mut orders: Vec<(&Json, Vec<usize>)> = Vec::new();
    for (location, _) in entries(&program["initial"]).filter(|_| has_mo(model)) {
        let writes =
            world.ids().filter(|&it| world.writes(it) && world.events[it].location == location);
        orders.push((&witness["write_order"][location], writes.collect()));
    }
    if chains_fences(model) {
        orders.push((
            &witness["fence_order"],
            world.ids().filter(|&it| world.is(it, "full-fence")).collect(),
        ));
    }
    for (order, members) in orders {
        let order = list(order).iter().map(|name| world.id(name)).collect::<Result<Vec<_>, _>>()?;
        require(
            order.len() == members.len() && members.iter().all(|it| order.contains(it)),
            "an order is not total",
        )?;
        for (index, &first) in order.iter().enumerate() {
            choices.order.extend(order[index + 1..].iter().map(|&second| (first, second)));
        }
    }
    axioms(&world, &choices)?;
    if ["sc", "tso", "pso"].contains(&model) {
        machine(&world, &choices, list(&witness["steps"]))
    } else {
        Ok(())
    }
}

fn values(world: &World, choices: &Choices, witness: &Json) -> Checked {
    for (&read, &source) in &choices.source {
        let value = world.written(choices, source).ok_or("a value out of thin air")?;
        let claimed = [
            &witness["read"][&world.events[read].name],
            &witness["written"][&world.events[source].name],
        ];
        require(claimed == [&value; 2], "a read has the wrong value")?;
    }
    for path in &world.paths {
        let is_taken = list(&path["guards"])
            .iter()
            .all(|guard| world.guard_holds(choices, guard) == Some(true));
        require(is_taken && path["ending"] == "finished", "a thread does not go this way")?;
    }
    for (place, _) in entries(&world.program["places"]) {
        require(
            world.final_value(choices, place).as_ref() == Some(&witness["final"][place]),
            "a wrong final value",
        )?;
    }
    let mut propositions = ["goal", "filter"].iter().map(|key| &world.program[key]);
    let all_hold = propositions.all(|it| it.is_null() || world.truth(choices, it) == Some(true));
    require(all_hold, "the final state is another one")
}

fn axioms(world: &World, choices: &Choices) -> Checked {
    let model = world.model;
    let never = |name: &str, holds: Holds| {
        require(
            world.ids().all(|a| world.ids().all(|b| !holds(a, b))),
            format_args!("{name} fails"),
        )
    };
    let acyclic = |name: &str, holds: Holds| {
        require(Closure::of(world, holds).is_acyclic(), format_args!("{name} fails"))
    };
    let rf = |a, b| choices.source.get(&b) == Some(&a);
    let ordered = Closure::of(world, &|a, b| choices.order.contains(&(a, b)));
    let mo = |a, b| world.writes(a) && ordered.has(a, b);
    let fr = |a, b| a != b && choices.source.get(&a).is_some_and(|&source| mo(source, b));
    let is_last = |a: usize| choices.last.values().any(|&last| last == a);
    let hb = Closure::of(world, &|a, b| {
        let is_chained = world.is(a, "full-fence") && ordered.has(a, b);
        world.po(a, b) || rf(a, b) || is_chained || (world.is_initial(a) && !world.is_initial(b))
    });
    if has_mo(model) {
        never("the ends of mo", &|a, b| mo(a, b) && (world.is_initial(b) || is_last(a)))?;
        let ends = |read, write| {
            (read == write && world.is(read, "update")) || world.rmw.contains(&(read, write))
        };
        never("atomicity", &|a, b| {
            ends(a, b) && world.ids().any(|other| fr(a, other) && mo(other, b))
        })?;
        acyclic("coherence", &|a, b| {
            (world.po(a, b) && world.same_location(a, b)) || rf(a, b) || mo(a, b) || fr(a, b)
        })?;
    }
    require(model == "rlx" || hb.is_acyclic(), "porf-acyclicity fails")?;
    match model {
        "sc" => acyclic("sc", &|a, b| world.po(a, b) || rf(a, b) || mo(a, b) || fr(a, b)),
        "tso" | "pso" => acyclic(model, &|a, b| {
            world.kept(a, b)
                || world.fenced(a, b)
                || (rf(a, b) && !world.same_thread(a, b))
                || mo(a, b)
                || fr(a, b)
        }),
        "sra" | "ra" => {
            never("coherence with hb", &|a, b| (mo(a, b) || fr(a, b)) && hb.has(b, a))?;
            acyclic("strong-write-coherence", &|a, b| hb.has(a, b) || (model == "sra" && mo(a, b)))
        }
        "wra" | "cm" => {
            let overwrites = |write, other| world.rival(write, other) && hb.has(write, other);
            never("weak-read-coherence", &|a, b| {
                rf(a, b) && world.ids().any(|it| overwrites(a, it) && hb.has(it, b))
            })?;
            never("final-value", &|a, b| is_last(a) && overwrites(a, b))?;
            let shares =
                |a, b| a != b && world.reads(a) && choices.source.get(&a) == choices.source.get(&b);
            never("weak-atomicity", &|a, b| world.updates(a) && world.updates(b) && shares(a, b))?;
            if model == "wra" {
                return Ok(());
            }
            acyclic("final-value", &|a, b| hb.has(a, b) || (is_last(b) && world.rival(b, a)))?;
            (0..world.paths.len()).try_for_each(|thread| observes(world, choices, &hb, thread))
        }
        _ => Ok(()),
    }
}

fn observes(world: &World, choices: &Choices, hb: &Closure, thread: usize) -> Checked {
    let own =
        || choices.source.iter().filter(|&(&read, _)| world.events[read].thread == Some(thread));
    let mut ob = Closure(hb.0.clone());
    loop {
        let next = Closure::of(world, &|a, b| {
            ob.has(a, b)
                || own().any(|(&read, &source)| {
                    world.head(source) == b && world.rival(source, a) && ob.has(a, read)
                })
        });
        if next.0 == ob.0 {
            return require(ob.is_acyclic(), "ob-acyclicity fails");
        }
        ob = next;
    }
}

/// Replays the steps on a machine whose buffers also hold the store fences.
fn machine(world: &World, choices: &Choices, steps: &[Json]) -> Checked {
    let initial = world.ids().filter(|&it| world.is_initial(it));
    let mut memory: BTreeMap<&str, usize> =
        initial.map(|it| (world.events[it].location, it)).collect();
    let mut buffers: Vec<Vec<usize>> = vec![Vec::new(); world.paths.len()];
    let mut waiting: Vec<usize> =
        world.ids().filter(|&it| !world.is_initial(it) && !world.is(it, "marker")).collect();
    for step in steps {
        let (event, kind) = (world.id(&step["event"])?, text(&step["kind"]));
        let location = world.events[event].location;
        let buffer =
            &mut buffers[world.events[event].thread.ok_or("an initial write takes no step")?];
        if kind != "flush" {
            let next = waiting
                .iter()
                .position(|&it| world.same_thread(it, event))
                .ok_or("a step too many")?;
            require(waiting.remove(next) == event, "a thread runs out of order")?;
        }
        let holds_up = |&store: &usize| {
            store < event
                && (world.model == "tso"
                    || world.same_location(store, event)
                    || world.fenced(store, event))
        };
        let own = buffer.iter().rev().find(|&&store| world.same_location(store, event));
        if world.reads(event) {
            let seen = own.copied().unwrap_or(memory[location]);
            require(
                choices.source[&event] == seen && own.is_some() == (kind == "forward"),
                "a load sees another write",
            )?;
        }
        require(buffer.is_empty() || !world.is(event, "full-fence"), "a fence passes a store")?;
        if kind == "buffer" {
            require(
                world.model != "sc" && world.writes(event) && !world.updates(event),
                "this cannot be buffered",
            )?;
            buffer.push(event);
        } else if world.writes(event) {
            require(
                buffer.contains(&event) == (kind == "flush") && !buffer.iter().any(holds_up),
                "a store overtakes",
            )?;
            buffer.retain(|&store| store != event);
            let previous = memory.insert(location, event).ok_or("no such location")?;
            require(
                choices.order.contains(&(previous, event)),
                "memory does not follow the write order",
            )?;
        }
        let names = |buffer: &Vec<usize>| {
            buffer.iter().map(|&it| json!(world.events[it].name)).collect::<Json>()
        };
        require(
            step["buffers"] == buffers.iter().map(names).collect::<Json>(),
            "the wrong buffers are shown",
        )?;
        let is_shown = |(location, value): (&String, &Json)| {
            world.written(choices, memory[location.as_str()]).as_ref() == Some(value)
        };
        require(entries(&step["memory"]).all(is_shown), "the wrong memory is shown")?;
    }
    require(waiting.is_empty() && buffers.iter().all(Vec::is_empty), "the machine stops early")
}
