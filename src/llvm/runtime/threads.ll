; The libraries that a program links with, as far as drover has them. Layouts are glibc's and libstdc++'s.
; A function that is only declared is built into the evaluator.

declare void @drover.nothing()
declare ptr @drover.spawn(ptr, ptr, i64)
declare ptr @drover.join(ptr)
declare void @drover.exit(ptr)
declare ptr @drover.current()
declare i64 @drover.number()
declare i1 @drover.choose()
declare i1 @drover.is_spurious()
declare void @drover.refuse(ptr)
declare i32 @main(i32, ptr)
declare ptr @malloc(i64)
declare void @_exit(i32)

@stdout = constant ptr null
@stderr = constant ptr null
@__libc_single_threaded = constant i8 0
@__rust_no_alloc_shim_is_unstable = constant i8 0
@drover.errno = thread_local global i32 0
; What Rust formats into. Whichever word is taken for the table of its stream, no method does anything.
@drover.stream = constant [6 x ptr] [ptr null, ptr null, ptr null, ptr @drover.nothing, ptr @drover.nothing, ptr @drover.nothing]
@drover.formatter = thread_local global [8 x ptr] [ptr @drover.stream, ptr @drover.stream, ptr @drover.stream, ptr @drover.stream, ptr @drover.stream, ptr @drover.stream, ptr @drover.stream, ptr @drover.stream]

define ptr @__errno_location() {
  ret ptr @drover.errno
}

; The start and the end of a program

@drover.name = global [8 x i8] c"program\00"
@drover.arguments = global [3 x ptr] [ptr @drover.name, ptr null, ptr null]
@drover.at_exit = global ptr null
@drover.at_thread_exit = thread_local global ptr null

define void @drover.main() {
  %environment = getelementptr ptr, ptr @drover.arguments, i64 2
  %status = call i32 @main(i32 1, ptr @drover.arguments, ptr %environment)
  call void @exit(i32 0)
  unreachable
}

define void @exit(i32 %status) {
  call void @drover.run_destructors(ptr @drover.at_thread_exit)
  call void @drover.run_destructors(ptr @drover.at_exit)
  call void @_exit(i32 %status)
  unreachable
}

define void @"std::process::exit"(i32 %status) {
  call void @exit(i32 %status)
  unreachable
}

define i32 @drover.add_destructor(ptr %list, ptr %function, ptr %argument) {
  %entry = call ptr @malloc(i64 24)
  %rest = load ptr, ptr %list
  %first = insertvalue { ptr, ptr, ptr } undef, ptr %rest, 0
  %second = insertvalue { ptr, ptr, ptr } %first, ptr %function, 1
  %all = insertvalue { ptr, ptr, ptr } %second, ptr %argument, 2
  store { ptr, ptr, ptr } %all, ptr %entry
  store ptr %entry, ptr %list
  ret i32 0
}

define void @drover.run_destructors(ptr %list) {
start:
  br label %test
test:
  %entry = load ptr, ptr %list
  %is_empty = icmp eq ptr %entry, null
  br i1 %is_empty, label %end, label %run
run:
  %all = load { ptr, ptr, ptr }, ptr %entry
  %rest = extractvalue { ptr, ptr, ptr } %all, 0
  %function = extractvalue { ptr, ptr, ptr } %all, 1
  %argument = extractvalue { ptr, ptr, ptr } %all, 2
  store ptr %rest, ptr %list
  call void %function(ptr %argument)
  br label %test
end:
  ret void
}

define i32 @__cxa_atexit(ptr %function, ptr %argument) {
  %result = call i32 @drover.add_destructor(ptr @drover.at_exit, ptr %function, ptr %argument)
  ret i32 %result
}
@atexit = alias ptr, ptr @__cxa_atexit

define i32 @__cxa_thread_atexit(ptr %function, ptr %argument) {
  %result = call i32 @drover.add_destructor(ptr @drover.at_thread_exit, ptr %function, ptr %argument)
  ret i32 %result
}

define void @"std::sys::thread_local::destructors::linux_like::register"(ptr %argument, ptr %function) {
  call i32 @__cxa_thread_atexit(ptr %function, ptr %argument)
  ret void
}

; `main` comes as a `&dyn Fn`, whose table has `call` after the drop, the layout and two other methods.
define i64 @"std::rt::lang_start_internal"(ptr %main, ptr %table) {
  %entry = getelementptr ptr, ptr %table, i64 5
  %call = load ptr, ptr %entry
  call i32 %call(ptr %main)
  ret i64 0
}

; Threads. A record has a flag to start, which is 2 for never; a flag for the end; the result;
; the function and its argument; and in the second half of its first word the token of `park`.

define ptr @drover.thread(ptr %record, i1 %waits, i1 %is_sent, ptr %known_function, ptr %known_argument) {
start:
  br i1 %waits, label %wait, label %begin
wait:
  %flag = load atomic i8, ptr %record acquire
  switch i8 %flag, label %begin [ i8 0, label %wait  i8 2, label %never ]
never:
  ret ptr null
begin:
  br i1 %is_sent, label %receive, label %run
receive:
  %place = getelementptr i8, ptr %record, i64 24
  %sent = load { ptr, ptr }, ptr %place
  %sent_function = extractvalue { ptr, ptr } %sent, 0
  %sent_argument = extractvalue { ptr, ptr } %sent, 1
  br label %run
run:
  %function = phi ptr [ %known_function, %begin ], [ %sent_function, %receive ]
  %argument = phi ptr [ %known_argument, %begin ], [ %sent_argument, %receive ]
  %result = call ptr %function(ptr %argument)
  call void @drover.run_destructors(ptr @drover.at_thread_exit)
  ret ptr %result
}

define void @drover.send(ptr %record, ptr %function, ptr %argument) {
  %first = getelementptr i8, ptr %record, i64 24
  store ptr %function, ptr %first
  %second = getelementptr i8, ptr %record, i64 32
  store ptr %argument, ptr %second
  ret void
}

define void @drover.release(ptr %record, i8 %flag) {
  store atomic i8 %flag, ptr %record release
  ret void
}

define void @drover.finish(ptr %record, ptr %result) {
  %place = getelementptr i8, ptr %record, i64 16
  store ptr %result, ptr %place
  %end = getelementptr i8, ptr %record, i64 8
  store atomic i8 1, ptr %end release
  ret void
}

define void @drover.await(ptr %record) {
start:
  %end = getelementptr i8, ptr %record, i64 8
  br label %wait
wait:
  %flag = load atomic i8, ptr %end acquire
  switch i8 %flag, label %ended [ i8 0, label %wait ]
ended:
  ret void
}

define i1 @drover.has_ended(ptr %record) {
  %end = getelementptr i8, ptr %record, i64 8
  %flag = load atomic i8, ptr %end monotonic
  %result = icmp ne i8 %flag, 0
  ret i1 %result
}

define ptr @drover.result(ptr %record) {
  %place = getelementptr i8, ptr %record, i64 16
  %result = load ptr, ptr %place
  ret ptr %result
}

define i32 @pthread_create(ptr %thread, ptr %attributes, ptr %function, ptr %argument) {
  %handle = call ptr @drover.spawn(ptr %function, ptr %argument, i64 0)
  store ptr %handle, ptr %thread
  ret i32 0
}

define i32 @thrd_create(ptr %thread, ptr %function, ptr %argument) {
  call i32 @pthread_create(ptr %thread, ptr null, ptr %function, ptr %argument)
  ret i32 0
}

define i32 @pthread_join(ptr %handle, ptr %place) {
start:
  %result = call ptr @drover.join(ptr %handle)
  switch ptr %place, label %give [ ptr null, label %end ]
give:
  store ptr %result, ptr %place
  br label %end
end:
  ret i32 0
}

define i32 @thrd_join(ptr %handle, ptr %place) {
start:
  %result = call i32 @drover.join(ptr %handle)
  switch ptr %place, label %give [ ptr null, label %end ]
give:
  store i32 %result, ptr %place
  br label %end
end:
  ret i32 0
}

define void @pthread_exit(ptr %result) {
  call void @drover.run_destructors(ptr @drover.at_thread_exit)
  call void @drover.exit(ptr %result)
  unreachable
}
@thrd_exit = alias ptr, ptr @pthread_exit

define i32 @pthread_equal(ptr %one, ptr %other) {
  %is_same = icmp eq ptr %one, %other
  %result = zext i1 %is_same to i32
  ret i32 %result
}
@thrd_equal = alias ptr, ptr @pthread_equal

; `std::thread`. Its state's table has two destructors, and then the function to run.
define void @drover.run_state(ptr %state) {
  %table = load ptr, ptr %state
  %methods = load [3 x ptr], ptr %table
  %run = extractvalue [3 x ptr] %methods, 2
  call void %run(ptr %state)
  %delete = extractvalue [3 x ptr] %methods, 1
  call void %delete(ptr %state)
  ret void
}

define void @_ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE(ptr %thread, ptr %owner) {
  %state = load ptr, ptr %owner
  store ptr null, ptr %owner
  call i32 @pthread_create(ptr %thread, ptr null, ptr @drover.run_state, ptr %state)
  ret void
}

define void @_ZNSt6thread4joinEv(ptr %thread) {
  %handle = load ptr, ptr %thread
  call ptr @drover.join(ptr %handle)
  store ptr null, ptr %thread
  ret void
}

define void @_ZNSt6thread6detachEv(ptr %thread) {
  store ptr null, ptr %thread
  ret void
}

define void @drover.park() {
start:
  %record = call ptr @drover.current()
  %token = getelementptr i8, ptr %record, i64 4
  %is_spurious = call i1 @drover.is_spurious()
  br i1 %is_spurious, label %end, label %wait
wait:
  %attempt = cmpxchg ptr %token, i8 1, i8 0 acquire monotonic
  %is_taken = extractvalue { i8, i1 } %attempt, 1
  br i1 %is_taken, label %end, label %wait
end:
  ret void
}

define void @drover.unpark(ptr %record) {
  %token = getelementptr i8, ptr %record, i64 4
  atomicrmw xchg ptr %token, i8 1 release
  ret void
}

; Keys for values of each thread's own

@drover.keys = global i32 0
@drover.key_destructors = global [32 x ptr] zeroinitializer
@drover.key_values = thread_local global [32 x ptr] zeroinitializer
@drover.no_key = constant [18 x i8] c"more than 32 keys\00"

define i32 @pthread_key_create(ptr %key, ptr %destructor) {
start:
  %number = atomicrmw add ptr @drover.keys, i32 1 monotonic
  switch i32 %number, label %make [ i32 32, label %refuse ]
refuse:
  call void @drover.refuse(ptr @drover.no_key)
  unreachable
make:
  %place = getelementptr ptr, ptr @drover.key_destructors, i32 %number
  store ptr %destructor, ptr %place
  store i32 %number, ptr %key
  ret i32 0
}
@tss_create = alias ptr, ptr @pthread_key_create

define ptr @pthread_getspecific(i32 %key) {
  %place = getelementptr ptr, ptr @drover.key_values, i32 %key
  %value = load ptr, ptr %place
  ret ptr %value
}
@tss_get = alias ptr, ptr @pthread_getspecific

; The first thread's values are not destroyed when the process exits.
define i32 @pthread_setspecific(i32 %key, ptr %value) {
start:
  %place = getelementptr ptr, ptr @drover.key_values, i32 %key
  store ptr %value, ptr %place
  %thread = call i64 @drover.number()
  switch i64 %thread, label %register [ i64 0, label %end ]
register:
  %wide = zext i32 %key to i64
  call i32 @__cxa_thread_atexit(ptr @drover.destroy_key, i64 %wide)
  br label %end
end:
  ret i32 0
}
@tss_set = alias ptr, ptr @pthread_setspecific

define void @drover.destroy_key(i64 %key) {
start:
  %place = getelementptr ptr, ptr @drover.key_values, i64 %key
  %value = load ptr, ptr %place
  %entry = getelementptr ptr, ptr @drover.key_destructors, i64 %key
  %destructor = load ptr, ptr %entry
  switch ptr %value, label %test [ ptr null, label %end ]
test:
  switch ptr %destructor, label %destroy [ ptr null, label %end ]
destroy:
  store ptr null, ptr %place
  call void %destructor(ptr %value)
  br label %end
end:
  ret void
}
