//! The scheduler as a workload's author meets it.
#![expect(clippy::unwrap_used, reason = "the helpers of a test may panic as its body does")]

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use shakedown::threads::{Condvar, Mutex, Step, Threads, hook};
use shakedown::{Disk, SyntaxError, Words};

const CALLS: [&str; 8] = ["ab", "ba", "sleep", "wake", "store", "read-twice", "write", "panic"];

#[derive(Default)]
struct World {
    a: Mutex<Vec<usize>>,
    b: Mutex<u8>,
    changed: Condvar,
    disk: Disk,
}

impl World {
    /// Returns the seconds that it took.
    fn call(&self, thread: usize, call: &str) -> u64 {
        let start = hook::now().unwrap();
        match call {
            "ab" => (self.a.lock(), self.b.lock()).0.push(thread),
            "ba" => (self.b.lock(), self.a.lock()).1.push(thread),
            "sleep" => {
                let limit = Duration::from_secs(3600);
                let (_, timed_out) = self.changed.wait_timeout(self.b.lock(), limit);
                assert_eq!(timed_out, hook::now().unwrap() - start > limit);
            }
            "wake" => self.changed.notify_one(),
            "store" => {
                let file = self.disk.create_new("file").unwrap();
                file.write_all_at(b"x", 0).and_then(|()| file.sync()).unwrap();
            }
            "read-twice" => (0..2).for_each(|_| hook::lock_shared(hook::Lock(1), "the pages")),
            "write" => hook::lock(hook::Lock(1), "the pages"),
            _ => panic!("on purpose"),
        }
        (hook::now().unwrap() - start).as_secs()
    }
}

#[derive(Default)]
struct Run {
    threads: Threads<u64>,
    world: Arc<World>,
}

fn parse(line: &str) -> Result<Step<&'static str>, SyntaxError> {
    Step::parse(&mut Words::new(line), |words| words.choice(&CALLS.map(|call| (call, call))))
}

impl Run {
    /// Returns what each step's call returned.
    fn steps(&mut self, script: &str) -> Vec<Option<u64>> {
        let perform = |line| {
            self.threads.perform(&parse(line).unwrap(), |thread, &call| {
                let world = Arc::clone(&self.world);
                move || world.call(thread, call)
            })
        };
        script.split("; ").map(perform).collect()
    }

    fn next(&self) -> String {
        match self.threads.unfinished::<&str>() {
            Ok(step) => step.map_or("done".to_owned(), |step| step.to_string()),
            Err(error) => error.to_string(),
        }
    }
}

#[test]
fn only_the_steps_decide_who_gets_a_lock_first() {
    for (script, order) in [
        ("c0 ab pause lock 1; c1 ab; c0 resume", [1, 0]),
        ("c0 ab pause lock 2; c1 ab; c1 resume; c0 resume; c1 resume", [0, 1]),
        ("c0 ab pause free 1; c1 ab; c0 resume", [0, 1]),
    ] {
        let mut run = Run::default();
        run.steps(script);
        assert_eq!(run.next(), "done", "{script}");
        assert_eq!(*run.world.a.lock(), order, "{script}");
    }
}

#[test]
fn thread_in_a_call_goes_on_with_it_and_takes_no_other() {
    let mut run = Run::default();
    assert_eq!(run.steps("c0 ab pause 1; c0 panic; c0 resume"), [None, Some(0), None]);
    assert_eq!(*run.world.a.lock(), [0]);
}

#[test]
fn thread_pauses_at_calls_to_the_disk() {
    let mut run = Run::default();
    let len = |run: &Run| run.world.disk.open("file").and_then(|file| file.len()).ok();
    for (step, due) in [
        ("c0 store pause write 1", None),
        ("c0 resume pause write 1", Some(0)),
        ("c0 resume pause sync 1", Some(1)),
        ("c0 resume pause synced 1", Some(1)),
    ] {
        assert_eq!((run.steps(step), len(&run)), (vec![None], due), "{step}");
    }
    assert_eq!(run.steps("c0 resume pause 1"), [Some(0)]);
}

#[test]
fn time_passes_only_in_a_wait_step() {
    let mut run = Run::default();
    assert_eq!(run.steps("c0 sleep; wait 3000s; c1 sleep; c0 resume"), [None; 4]);
    assert!(run.threads.is_asleep(0) && run.threads.is_blocked(0));
    assert_eq!(run.next(), "wait 600s");
    assert_eq!(run.steps("wait 600s; c1 resume; c0 resume"), [None, None, Some(3600)]);
    assert_eq!(run.steps("c0 wake; c1 resume"), [Some(0), Some(600)]);
}

#[test]
fn deadlock_says_who_waits_for_whom_and_its_threads_are_ended() {
    let mut run = Run::default();
    run.steps("c0 ab pause lock 2; c1 ba; c0 resume");
    let lines = [
        "error: every thread is blocked",
        "c0 waits for the lock on u8, which c1 holds",
        "c1 waits for the lock on alloc::vec::Vec<usize>, which c0 holds",
    ];
    assert_eq!(run.next(), lines.join("\n"));
    let Run { threads, world } = run;
    drop(threads);
    assert_eq!(Arc::strong_count(&world), 1);
}

#[test]
fn reader_that_locks_again_behind_a_waiting_writer_is_blocked() {
    let mut run = Run::default();
    run.steps("c0 read-twice pause lock 2; c1 write; c0 resume");
    assert!(
        run.next().contains("c0 waits for the lock on the pages, which c1 is waiting for first")
    );
}

#[test]
fn panic_on_a_thread_reaches_the_caller_with_its_place() {
    let mut run = Run::default();
    let panic =
        catch_unwind(AssertUnwindSafe(|| run.steps("c1 ab pause 2; c0 panic"))).unwrap_err();
    let message = panic.downcast_ref::<String>().unwrap();
    assert!(message.contains("scheduler.rs") && message.contains("on purpose"), "{message}");
}

#[test]
fn step_reads_back_as_written_and_a_bad_one_is_refused_with_its_cause() {
    for line in ["c63 ab", "c0 ab pause 3", "c1 resume pause synced 2", "wait 60s", "wait 1500ms"] {
        assert_eq!(parse(&line.to_uppercase()).unwrap().to_string(), line);
    }
    for (line, cause) in [
        ("c64 ab", "a thread (c0 to c63)"),
        ("c0 ab pause 0", "which point (1 to"),
        ("c0 ab pause soon", "\"sync\""),
        ("wait 5", "60s or 1500ms"),
        ("wait 1000000001s", "60s or 1500ms"),
    ] {
        let error = parse(line).unwrap_err().to_string();
        assert!(error.contains(cause), "{line}: {error}");
    }
}
