//! The library as another crate sees it.

use std::time::Duration;

use drover::{ErrorKind, Model, Observation, Options, Test};

use crate::run::{STORE_BUFFERING, ring};

#[test]
fn a_test_runs_under_a_model_named_by_its_alias() {
    let test = Test::parse("sb", STORE_BUFFERING).unwrap();
    let model = Model::named("x86-tso").unwrap();
    let outcome = test.run(&model, &Options::default().count_executions()).unwrap();
    assert_eq!((test.name(), model.name()), ("SB", "tso"));
    assert_eq!((outcome.observation(), outcome.holds()), (Observation::Sometimes, true));
    let executions = outcome.executions().unwrap();
    assert_eq!((executions.satisfying, executions.other), (1, 3));
    let last = outcome.states().unwrap().last().unwrap();
    assert_eq!(
        last.values().collect::<Vec<_>>(),
        [("0:r0", "1".to_owned()), ("1:r0", "1".to_owned())]
    );
}

#[test]
fn errors_say_what_kind_they_are_and_where() {
    let error =
        Test::parse("bad.litmus", "test T\nthread a { stor x, 1 }\nexists x == 1").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.to_string().starts_with("bad.litmus:2:12: error["), "{error}");
    assert_eq!(Model::named("all").unwrap_err().kind(), ErrorKind::Input);

    let hurried = Options::default().timeout(Duration::from_millis(1));
    let result = Test::parse("ring", ring(40)).unwrap().run(&Model::named("sc").unwrap(), &hurried);
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Undecided);
}

#[test]
fn a_tests_own_variants_reach_the_model() {
    let text = "\"m\" if \"normw\" include \"nothing.cat\" end";
    let nothing = "\"allows no execution\" empty W";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.cat"), text).unwrap();
    std::fs::write(folder.path().join("nothing.cat"), nothing).unwrap();
    for model in [
        Model::named(folder.path().join("m.cat").to_str().unwrap()).unwrap(),
        Model::from_cat(&drover::CatFiles::new("m", text).include("nothing.cat", nothing)).unwrap(),
    ] {
        for (header, is_allowed) in [("Variant=normw", false), ("", true)] {
            let test = format!("C t\n{header}\n{{}}\nP0(int *x) {{ *x = 1; }}\nexists (x=1)");
            let (test, options) = (Test::parse("t", test).unwrap(), Options::default());
            assert_eq!(test.run(&model, &options).unwrap().holds(), is_allowed);
            assert_eq!(test.explain(&model, &options).unwrap().is_allowed(), is_allowed);
        }
    }
}
