//! Seeded random tests in drover's own dialect.

use fastrand::Rng;

use super::checker::list;
use crate::support::drover_with_input;

pub struct RandomTest {
    /// One statement to a line.
    pub threads: Vec<Vec<String>>,
    condition: String,
}

impl RandomTest {
    /// Without `is_rich`, just loads and stores.
    pub fn new(seed: u64, is_rich: bool) -> Self {
        let mut random = Rng::with_seed(seed);
        let (mut threads, mut atoms) = (Vec::new(), Vec::new());
        let count = random.usize(2..=3);
        for thread in 0..count {
            let (mut code, mut registers) = (Vec::new(), 0);
            for position in 0..random.usize(2..=5 - count + usize::from(is_rich)) {
                let flipped = usize::from(random.u8(..5) == 0);
                let location = ["x", "y"][(thread + position + flipped) % 2];
                let (value, target) = (random.u8(1..=2), format!("r{registers}"));
                let earlier = format!("r{}", registers.max(1) - 1);
                let statement = match random.u8(..if is_rich { 14 } else { 8 }) {
                    0..=3 => format!("store {location}, {value}"),
                    8 => ["fence", "fence", "fence.store"][random.usize(..3)].to_owned(),
                    9 => format!("{target} = fetch_add {location}, 1"),
                    10 => format!("{target} = cas {location}, {}, {value}", random.u8(..2)),
                    11 | 12 if registers > 0 => format!("store {location}, {earlier}"),
                    13 if registers > 0 => {
                        format!("if {earlier} == 1 {{ store {location}, {value} }}")
                    }
                    _ => format!("{target} = load {location}"),
                };
                if statement.starts_with(&target) {
                    atoms.push(format!(
                        "t{thread}:{target} == {}",
                        [0, 0, 1, 1, 2][random.usize(..5)]
                    ));
                    registers += 1;
                }
                code.push(statement);
            }
            threads.push(code);
        }
        atoms.extend(["x", "y"].map(|location| format!("{location} == {}", random.u8(1..=2))));
        random.shuffle(&mut atoms[1..]);
        atoms.truncate(random.usize(2..=4));
        let condition = match random.u8(..10) {
            0 => format!("exists {} || {}", atoms[0], atoms[1..].join(" && ")),
            1 => format!("forall {} => {}", atoms[0], atoms[1..].join(" || ")),
            2 => format!("filter {}\nexists {}", atoms[0], atoms[1..].join(" && ")),
            _ => format!("exists {}", atoms.join(" && ")),
        };
        Self { threads, condition }
    }

    /// Asks about a state on which the models disagree, if there is one.
    pub fn disputed(self, seed: u64) -> Self {
        let open = Self { threads: self.threads.clone(), condition: String::new() };
        let runs =
            drover_with_input(&["run", "-", "-m", "all", "--format", "json"], open.text()).json();
        let states = || runs.iter().flat_map(|run| list(&run["states"]));
        let disputed: Vec<_> = states()
            .filter(|state| runs.iter().any(|run| !list(&run["states"]).contains(state)))
            .collect();
        let Some(state) = Rng::with_seed(seed).choice(disputed) else { return self };
        let atoms: Vec<String> = state
            .as_object()
            .unwrap()
            .iter()
            .map(|(place, value)| format!("{place} == {value}"))
            .collect();
        Self { condition: format!("exists {}", atoms.join(" && ")), ..self }
    }

    pub fn text(&self) -> String {
        self.with_fences(&[])
    }

    /// With a fence after each of these lines of [`Self::text`].
    pub fn with_fences(&self, lines: &[usize]) -> String {
        let thread = |(number, code): (usize, &Vec<String>)| {
            format!("thread t{number} {{\n{}\n}}\n", code.join("\n"))
        };
        let threads: String = self.threads.iter().enumerate().map(thread).collect();
        let text = format!("test random\ninit {{ x = 0, y = 0 }}\n{threads}{}\n", self.condition);
        let ending = |index: usize| if lines.contains(&(index + 1)) { "\nfence\n" } else { "\n" };
        text.lines().enumerate().flat_map(|(index, line)| [line, ending(index)]).collect()
    }

    /// The lines that another statement of the same thread follows.
    pub fn gaps(&self) -> Vec<usize> {
        let mut line = 2;
        let gaps = |code: &Vec<String>| {
            line += code.len() + 2;
            line - code.len()..line - 1
        };
        self.threads.iter().flat_map(gaps).collect()
    }
}
