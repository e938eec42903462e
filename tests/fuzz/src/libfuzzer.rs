//! Hands a target to libFuzzer. A panic does not end the run, so that one fault does not hide the others.

#![allow(unsafe_code, reason = "libFuzzer has a C interface")]

use std::backtrace::Backtrace;
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use parking_lot::Mutex;

use crate::Target;

type Callback = unsafe extern "C" fn(*const u8, usize) -> c_int;

unsafe extern "C" {
    fn LLVMFuzzerRunDriver(count: *mut c_int, arguments: *mut *mut *mut c_char, callback: Callback) -> c_int;
    fn atexit(callback: extern "C" fn()) -> c_int;
    safe fn _exit(status: c_int) -> !;
}

thread_local!(static TARGET: OnceCell<&'static (String, Target)> = const { OnceCell::new() });

/// Where the first panic of the current input happened, on whichever thread, and what it said.
static PANIC: Mutex<Option<(String, String)>> = Mutex::new(None);

/// How many inputs have panicked at each place.
static FINDINGS: Mutex<BTreeMap<String, usize>> = Mutex::new(BTreeMap::new());

pub(crate) fn drive(name: String, target: Target, arguments: Vec<String>) {
    std::fs::create_dir_all(format!("corpus/{name}")).unwrap();
    for (number, seed) in target.seeds.iter().enumerate() {
        assert!((target.run)(seed), "this seed is not valid: {}", seed.escape_ascii());
        std::fs::write(format!("corpus/{name}/seed-{number}"), seed).unwrap();
    }
    // Never dropped, since libFuzzer exits from within.
    TARGET.with(|cell| _ = cell.set(Box::leak(Box::new((name, target)))));
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        PANIC.lock().get_or_insert_with(|| (place, format!("{panic}\n{}", Backtrace::capture())));
    }));
    let mut pointers: Vec<_> = arguments.into_iter().map(|it| CString::new(it).unwrap().into_raw()).collect();
    let mut count = pointers.len() as c_int;
    pointers.push(std::ptr::null_mut());
    // SAFETY: these are arguments as C's `main` gets them, and they outlive the call.
    unsafe {
        atexit(fail_if_anything_was_found);
        LLVMFuzzerRunDriver(&mut count, &mut pointers.as_mut_ptr(), test_one);
    }
}

unsafe extern "C" fn test_one(bytes: *const u8, length: usize) -> c_int {
    // SAFETY: libFuzzer passes a buffer of this length, which is not null even when it is empty.
    let input = unsafe { std::slice::from_raw_parts(bytes, length) };
    TARGET.with(|cell| {
        let (name, target) = cell.get().unwrap();
        _ = catch_unwind(AssertUnwindSafe(|| (target.run)(input)));
        let Some((place, report)) = PANIC.lock().take() else { return };
        let count = *FINDINGS.lock().entry(place.clone()).and_modify(|count| *count += 1).or_insert(1);
        // Ever fewer are kept, since most are of the same fault.
        if count.is_power_of_two() {
            let file = format!("findings/{name}-{}-{count}", place.rsplit('/').next().unwrap());
            std::fs::write(&file, input).unwrap();
            println!("{file} {report}");
        }
    });
    0
}

extern "C" fn fail_if_anything_was_found() {
    if !FINDINGS.lock().is_empty() {
        _exit(1);
    }
}
