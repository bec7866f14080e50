//! One test for each kind of program that a search once got wrong, or never finished.

use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

use super::answers::Method;
use crate::support::drover_with_input;

/// The result of the default plan, and of each forced method that serves the test exactly.
fn results(test: &str, model: &str) -> Vec<Value> {
    let result = |method: Method| {
        let mut line = run(test, model, &format!("--timeout 10 {}", method.options()));
        line["method"] = method.name().into();
        (method == Method::Planned || line["status"] == "error" || line["bounded"] == false)
            .then_some(line)
    };
    Method::searches().into_iter().filter_map(result).collect()
}

fn run(test: &str, model: &str, options: &str) -> Value {
    let kind = if model.ends_with(".cfg") { "--conf" } else { "-m" };
    let mut arguments = vec!["run", "-", "--format", "json", kind, model];
    arguments.extend(options.split_whitespace());
    let ran = drover_with_input(&arguments, test);
    ran.json().pop().unwrap_or_else(|| panic!("{}", ran.stderr))
}

/// The verdict, with any race, hang or bound.
fn summary(line: &Value) -> String {
    let remarks = [
        (line["races"][0].is_object(), ", racy"),
        (line["hangs"][0].is_number(), ", hangs"),
        (line["bounded"] == true, ", bounded"),
    ];
    let remarks: String = remarks.iter().filter(|it| it.0).map(|it| it.1).collect();
    format!("{}{remarks}", line["observation"].as_str().unwrap_or("no verdict"))
}

fn assert_every_method(test: &str, model: &str, expected: &str) {
    for line in results(test, model) {
        assert_eq!(summary(&line), expected, "{line}\n{test}");
    }
}

/// For a test that not every method can finish.
fn assert_answered(test: &str, model: &str, expected: &str) {
    let mut line = run(test, model, "--timeout 30");
    // There a store can justify its own branch, and a search may say that it assumed none does.
    if model == "cpp20" {
        line["bounded"] = false.into();
    }
    assert_eq!(summary(&line), expected, "{line}\n{test}");
}

/// A C test whose threads all have these parameters. `Relaxed` and the like stand for orders.
fn c_test(initial: &str, parameters: &str, bodies: &[&str], condition: &str) -> String {
    let thread = |(number, body)| format!("P{number}({parameters}) {{\n{body}\n}}\n");
    let threads: String = bodies.iter().enumerate().map(thread).collect();
    let orders = ["Relaxed", "Acquire", "Release", "Seq_cst"];
    let spell = |text: String, order: &str| {
        text.replace(order, &format!("memory_order_{}", order.to_lowercase()))
    };
    orders.into_iter().fold(format!("C t\n{{ {initial} }}\n{threads}{condition}\n"), spell)
}

fn published_by_update(order: &str, update: &str) -> String {
    format!(
        "test t
         thread producer {{ store.{order} item, 7; fence.release; {update} }}
         thread consumer {{ while load ready == 0 {{ }}; fence.acquire; got = load.{order} item }}
         exists consumer:got != 7"
    )
}

#[test]
fn a_release_fence_synchronises_through_a_relaxed_update() {
    for update in ["fetch_or ready, 4", "swap ready, 1", "fetch_sub ready, 1"] {
        assert_every_method(&published_by_update("relaxed", update), "rc11", "never");
    }
}

#[test]
fn plain_data_that_a_relaxed_update_publishes_does_not_race() {
    assert_every_method(&published_by_update("plain", "fetch_or ready, 4"), "rc11", "never");
}

/// The update reads the other thread's store, so only its own thread's release can head it.
#[test]
fn a_later_update_of_the_releasing_thread_is_in_the_release_sequence() {
    let test = "test t
        thread producer { store item, 7; store.release state, 1; fetch_or state, 4 }
        thread meddler { store state, 2 }
        thread consumer { do { s = load.acquire state } while s != 6; got = load item }
        exists consumer:got != 7";
    assert_every_method(test, "rc11", "never, hangs");
    assert_every_method(test, "cpp20", "sometimes, hangs");
}

#[test]
fn a_waiter_does_not_hang_while_another_thread_can_still_release_it() {
    let ours = "test t
        thread left { store.seq_cst a, 1; r = load.seq_cst b; swap.seq_cst over, 1 }
        thread right {
          store.seq_cst b, 1; r = load.seq_cst a
          do { o = load.seq_cst over } while o == 0
        }
        exists left:r == 0 && right:r == 0";
    assert_every_method(ours, "rc11", "never");
    let bodies = [
        "while (!atomic_load(start)) ;
         atomic_store(a, 2); int r = atomic_load(b); atomic_store(over, 2);",
        "atomic_init(over, 1); atomic_store(start, 1);
         atomic_store(b, 2); int r = atomic_load(a); while (atomic_load(over) != 2) ;",
    ];
    let parameters = "atomic_int *a, atomic_int *b, atomic_int *start, atomic_int *over";
    assert_every_method(
        &c_test("", parameters, &bodies, "exists (0:r=0 /\\ 1:r=0)"),
        "rc11",
        "never",
    );
}

/// The receiver can read the repeated store, which releases nothing, in place of the first.
fn announced_again(order: &str) -> String {
    format!(
        "test t
         thread sender {{
           store.{order} item, 7; store.release offer, 3
           while load taken == 0 {{ store offer, 3 }}
         }}
         thread receiver {{
           while load.acquire offer != 3 {{ }}
           got = load.{order} item; store taken, 1
         }}
         exists receiver:got != 7"
    )
}

/// Each round writes, so the answer may be bounded. It must have the outcome all the same.
fn assert_found(test: &str, model: &str, expected: &str) {
    for line in results(test, model) {
        assert_eq!(summary(&line).replace(", bounded", ""), expected, "{line}\n{test}");
    }
}

#[test]
fn a_relaxed_store_that_repeats_a_release_is_not_silent() {
    assert_found(&announced_again("relaxed"), "cpp20", "sometimes");
    assert_found(&announced_again("relaxed"), "rc11", "never");
}

#[test]
fn a_relaxed_store_that_repeats_a_release_can_cause_a_race() {
    assert_found(&announced_again("plain"), "cpp20", "sometimes, racy");
    assert_found(&announced_again("plain"), "rc11", "never");
}

#[test]
fn a_marked_store_that_repeats_a_release_is_not_silent_in_kernel_c() {
    let bodies = [
        "int o = smp_load_acquire(offer); int got = READ_ONCE(*item); WRITE_ONCE(*taken, 1);",
        "WRITE_ONCE(*item, 7); smp_store_release(offer, 3);
         while (!READ_ONCE(*taken)) { WRITE_ONCE(*offer, 3); }",
    ];
    let test =
        c_test("", "int *item, int *offer, int *taken", &bodies, "exists (0:o=3 /\\ 0:got=0)");
    assert_found(&test, "tests/suite/fixtures/kernel/toy.cfg", "sometimes");
}

#[test]
fn a_model_may_be_incoherent_for_one_pair_of_orders() {
    let folder = TempDir::new().unwrap();
    let model = folder.path().join("model.cat");
    let orders = [("relaxed", "RLX"), ("acquire", "ACQ"), ("seq_cst", "SC")];
    for ((first, earlier), (second, later)) in
        [(0, 1), (1, 0), (2, 0)].map(|(a, b)| (orders[a], orders[b]))
    {
        let text = format!(
            "\"t\"\ninclude \"cos.cat\"\n\
             acyclic (po-loc \\ ((R & {earlier}) * (R & {later}))) | rf | co | fr\n"
        );
        std::fs::write(&model, text).unwrap();
        let test = format!(
            "test t
             thread reader {{ new = load.{first} n; old = load.{second} n }}
             thread writer {{ store n, 4; store over, 1 }}
             thread waiter {{ while load over == 0 {{ }} }}
             exists reader:new == 4 && reader:old == 0"
        );
        assert_found(&test, model.to_str().unwrap(), "sometimes");
    }
}

/// Chase and Lev's deque has no loop, but what it reads picks its branches and addresses.
#[test]
fn a_work_stealing_deque_is_answered() {
    let put = |item| {
        format!(
            "end = load back; start = load.acquire front
             store slots[end % 4], {item}; fence.release; store back, end + 1"
        )
    };
    let test = format!(
        "test t
         init {{ slots = [0, 0, 0, 0] }}
         thread owner {{
           {}
           {}
           end = load back; end = end - 1; store back, end; fence; start = load front
           if start < end {{ got = load slots[end % 4] }} else {{
             if start == end {{
               item = load slots[end % 4]
               if (cas.seq_cst.relaxed front, start, start + 1) == start {{ got = item }}
             }}
             store back, end + 1
           }}
         }}
         thread thief[2] {{
           start = load.acquire front; fence; end = load.acquire back
           if start < end {{
             item = load slots[start % 4]
             if (cas.seq_cst.relaxed front, start, start + 1) == start {{ got = item }}
           }}
         }}
         exists thief0:got != 0 && (thief0:got == thief1:got || thief0:got == owner:got)",
        put(5),
        put(6)
    );
    assert_answered(&test, "rc11", "never");
}

const LOAD_BUFFERING_MODELS: [&str; 4] = ["cpp20", "aarch64", "ppc", "riscv"];
const STACK: &str = "atomic_int *head, int *link, int *item";

fn push(node: usize) -> String {
    format!(
        "item[{node}] = {node};
         int first = atomic_load_explicit(head, Relaxed);
         do link[{node}] = first;
         while (!atomic_compare_exchange_weak_explicit(head, &first, {node}, Release, Relaxed));"
    )
}

#[test]
fn pushes_that_retry_are_answered_under_load_buffering() {
    let neither_is_below = "exists (link[1]=0 /\\ link[2]=0)";
    let test = c_test("int link[3]; int item[3];", STACK, &[&push(1), &push(2)], neither_is_below);
    LOAD_BUFFERING_MODELS.iter().for_each(|model| assert_answered(&test, model, "never"));
}

#[test]
fn a_stack_is_answered_under_load_buffering() {
    let pop = "int got = 0, node = atomic_load_explicit(head, Acquire);
        while (node != 0) {
          int below = link[node];
          if (atomic_compare_exchange_weak_explicit(head, &node, below, Acquire, Acquire)) {
            got = item[node];
            break;
          }
        }";
    let bodies = [push(1) + pop, push(2) + pop];
    let lost_or_shared = "exists (~((0:got=1 /\\ 1:got=2) \\/ (0:got=2 /\\ 1:got=1)))";
    let test =
        c_test("int link[3]; int item[3];", STACK, &[&bodies[0], &bodies[1]], lost_or_shared);
    LOAD_BUFFERING_MODELS.iter().for_each(|model| assert_answered(&test, model, "never"));
}

/// Michael and Scott's queue. Node 1 is the first dummy.
#[test]
fn a_queue_is_answered_under_load_buffering() {
    let body = |node| {
        format!(
            "int got = 0, first, last, after;
             item[{node}] = {node};
             while (1) {{
               last = atomic_load_explicit(back, Acquire);
               after = atomic_load_explicit(&link[last], Acquire);
               if (after != 0)
                 atomic_compare_exchange_strong_explicit(back, &last, after, Release, Relaxed);
               else if (atomic_compare_exchange_weak_explicit(&link[last], &after, {node}, Release, Relaxed))
                 break;
             }}
             atomic_compare_exchange_strong_explicit(back, &last, {node}, Release, Relaxed);
             do {{
               first = atomic_load_explicit(front, Acquire);
               after = atomic_load_explicit(&link[first], Acquire);
               if (after == 0) {{ got = -1; break; }}
               got = item[after];
             }} while (!atomic_compare_exchange_weak_explicit(front, &first, after, Release, Relaxed));"
        )
    };
    let test = c_test(
        "atomic_int link[4]; int item[4]; front = 1; back = 1;",
        "atomic_int *front, atomic_int *back, atomic_int *link, int *item",
        &[&body(2), &body(3)],
        "exists (0:got=0 \\/ 1:got=0 \\/ (0:got=2 /\\ 1:got=2) \\/ (0:got=3 /\\ 1:got=3))",
    );
    LOAD_BUFFERING_MODELS.iter().for_each(|model| assert_answered(&test, model, "never"));
}

#[test]
fn a_long_counted_loop_heeds_the_timeout() {
    let test = "test t
        thread adder[2] { while n < 50000 { fetch_add total, 1; n = n + 1 } }
        exists total == 2";
    let start = Instant::now();
    let line = run(test, "aarch64", "--timeout 1");
    assert_eq!(line["status"], "undecided", "{line}");
    assert!(start.elapsed() < Duration::from_secs(7), "{:?}", start.elapsed());
}
