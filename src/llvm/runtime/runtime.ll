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

@stdout = constant ptr null
@stderr = constant ptr null
@__libc_single_threaded = constant i8 0
@__rust_no_alloc_shim_is_unstable = constant i8 0
@drover.errno = thread_local global i32 0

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
  call void @drover.run_destructors(ptr @drover.at_thread_exit)
  call void @drover.run_destructors(ptr @drover.at_exit)
  ret void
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

; Locks. The word is 0 when it is free, -1 when one thread holds it, and else the number of its readers.

define i1 @drover.try_lock(ptr %lock) {
  %attempt = cmpxchg ptr %lock, i32 0, i32 -1 acquire monotonic
  %is_taken = extractvalue { i32, i1 } %attempt, 1
  ret i1 %is_taken
}

define i32 @drover.lock(ptr %lock) {
start:
  br label %try
try:
  %is_taken = call i1 @drover.try_lock(ptr %lock)
  br i1 %is_taken, label %end, label %try
end:
  ret i32 0
}
@pthread_spin_lock = alias ptr, ptr @drover.lock
@pthread_rwlock_wrlock = alias ptr, ptr @drover.lock

define i32 @drover.unlock(ptr %lock) {
  store atomic i32 0, ptr %lock release
  ret i32 0
}
@pthread_mutex_unlock = alias ptr, ptr @drover.unlock
@pthread_spin_unlock = alias ptr, ptr @drover.unlock
@mtx_unlock = alias ptr, ptr @drover.unlock

define i32 @pthread_spin_trylock(ptr %lock) {
  %is_taken = call i1 @drover.try_lock(ptr %lock)
  %result = select i1 %is_taken, i32 0, i32 16
  ret i32 %result
}
@pthread_rwlock_trywrlock = alias ptr, ptr @pthread_spin_trylock

define i32 @pthread_spin_init(ptr %lock) {
  store i32 0, ptr %lock
  ret i32 0
}
@pthread_rwlock_init = alias ptr, ptr @pthread_spin_init
@pthread_mutexattr_init = alias ptr, ptr @pthread_spin_init

define i32 @pthread_mutexattr_settype(ptr %attributes, i32 %kind) {
  store i32 %kind, ptr %attributes
  ret i32 0
}

define i32 @drover.make_mutex(ptr %mutex, i32 %kind) {
  store i32 0, ptr %mutex
  %place = getelementptr i8, ptr %mutex, i64 16
  store i32 %kind, ptr %place
  ret i32 0
}

define i32 @pthread_mutex_init(ptr %mutex, ptr %attributes) {
start:
  switch ptr %attributes, label %read [ ptr null, label %make ]
read:
  %given = load i32, ptr %attributes
  br label %make
make:
  %kind = phi i32 [ 0, %start ], [ %given, %read ]
  call i32 @drover.make_mutex(ptr %mutex, i32 %kind)
  ret i32 0
}

define i32 @mtx_init(ptr %mutex, i32 %flags) {
  %kind = and i32 %flags, 1
  call i32 @drover.make_mutex(ptr %mutex, i32 %kind)
  ret i32 0
}

@drover.other_kind = constant [48 x i8] c"a mutex that is recursive or checks for errors\00\00"

define void @drover.check_kind(ptr %mutex) {
start:
  %place = getelementptr i8, ptr %mutex, i64 16
  %kind = load i32, ptr %place, !noundef !{}
  switch i32 %kind, label %other [ i32 0, label %plain ]
other:
  call void @drover.refuse(ptr @drover.other_kind)
  unreachable
plain:
  ret void
}

define i32 @pthread_mutex_lock(ptr %mutex) {
  call void @drover.check_kind(ptr %mutex)
  call i32 @drover.lock(ptr %mutex)
  ret i32 0
}
@mtx_lock = alias ptr, ptr @pthread_mutex_lock

define i32 @pthread_mutex_trylock(ptr %mutex) {
  call void @drover.check_kind(ptr %mutex)
  %result = call i32 @pthread_spin_trylock(ptr %mutex)
  ret i32 %result
}

; C lets this one fail though the mutex is free.
define i32 @mtx_trylock(ptr %mutex) {
  call void @drover.check_kind(ptr %mutex)
  %attempt = cmpxchg weak ptr %mutex, i32 0, i32 -1 acquire monotonic
  %is_taken = extractvalue { i32, i1 } %attempt, 1
  %result = select i1 %is_taken, i32 0, i32 1
  ret i32 %result
}

; Adds to a count unless that is at a limit, and says whether it did.
define i1 @drover.try_count(ptr %count, i32 %limit, i32 %step) {
start:
  br label %try
try:
  %old = load atomic i32, ptr %count monotonic
  %is_full = icmp eq i32 %old, %limit
  br i1 %is_full, label %no, label %add
add:
  %new = add i32 %old, %step
  %attempt = cmpxchg ptr %count, i32 %old, i32 %new acquire monotonic
  %is_done = extractvalue { i32, i1 } %attempt, 1
  br i1 %is_done, label %yes, label %try
yes:
  ret i1 true
no:
  ret i1 false
}

define i32 @drover.count(ptr %count, i32 %limit, i32 %step) {
start:
  br label %try
try:
  %is_done = call i1 @drover.try_count(ptr %count, i32 %limit, i32 %step)
  br i1 %is_done, label %end, label %try
end:
  ret i32 0
}

define i32 @pthread_rwlock_rdlock(ptr %lock) {
  call i32 @drover.count(ptr %lock, i32 -1, i32 1)
  ret i32 0
}

define i32 @pthread_rwlock_tryrdlock(ptr %lock) {
  %is_taken = call i1 @drover.try_count(ptr %lock, i32 -1, i32 1)
  %result = select i1 %is_taken, i32 0, i32 16
  ret i32 %result
}

define void @drover.read_unlock(ptr %lock) {
  atomicrmw sub ptr %lock, i32 1 release
  ret void
}

define i32 @pthread_rwlock_unlock(ptr %lock) {
start:
  %held = load atomic i32, ptr %lock monotonic
  switch i32 %held, label %reader [ i32 -1, label %writer ]
reader:
  call void @drover.read_unlock(ptr %lock)
  ret i32 0
writer:
  call i32 @drover.unlock(ptr %lock)
  ret i32 0
}

define i32 @sem_init(ptr %semaphore, i32 %is_shared, i32 %count) {
  store i32 %count, ptr %semaphore
  ret i32 0
}

define i32 @sem_wait(ptr %semaphore) {
  call i32 @drover.count(ptr %semaphore, i32 0, i32 -1)
  ret i32 0
}

define i32 @sem_trywait(ptr %semaphore) {
  %is_taken = call i1 @drover.try_count(ptr %semaphore, i32 0, i32 -1)
  %result = select i1 %is_taken, i32 0, i32 -1
  store i32 11, ptr @drover.errno
  ret i32 %result
}

define i32 @sem_post(ptr %semaphore) {
  atomicrmw add ptr %semaphore, i32 1 release
  ret i32 0
}

; Barriers count every arrival. The last of each round gets true.
define i1 @drover.arrive(ptr %count, i32 %threads) {
start:
  %before = atomicrmw add ptr %count, i32 1 acq_rel
  %place = urem i32 %before, %threads
  %first = sub i32 %before, %place
  %full = add i32 %first, %threads
  br label %wait
wait:
  %now = load atomic i32, ptr %count acquire
  %is_early = icmp ult i32 %now, %full
  br i1 %is_early, label %wait, label %end
end:
  %own = add i32 %before, 1
  %is_last = icmp eq i32 %own, %full
  ret i1 %is_last
}

define i32 @pthread_barrier_init(ptr %barrier, ptr %attributes, i32 %threads) {
  %both = insertvalue { i32, i32 } zeroinitializer, i32 %threads, 1
  store { i32, i32 } %both, ptr %barrier
  ret i32 0
}

define i32 @pthread_barrier_wait(ptr %barrier) {
  %place = getelementptr i32, ptr %barrier, i64 1
  %threads = load i32, ptr %place, !noundef !{}
  %is_last = call i1 @drover.arrive(ptr %barrier, i32 %threads)
  %result = sext i1 %is_last to i32
  ret i32 %result
}

; Once. The first byte says that it is done, as C++ has it, and the second that it has begun.
define i32 @drover.begin_once(ptr %state) {
start:
  %begun = getelementptr i8, ptr %state, i64 1
  %attempt = cmpxchg ptr %begun, i8 0, i8 1 monotonic monotonic
  %is_first = extractvalue { i8, i1 } %attempt, 1
  br i1 %is_first, label %first, label %wait
first:
  ret i32 1
wait:
  %done = load atomic i8, ptr %state acquire
  switch i8 %done, label %end [ i8 0, label %wait ]
end:
  ret i32 0
}
@__cxa_guard_acquire = alias ptr, ptr @drover.begin_once

define void @drover.end_once(ptr %state) {
  store atomic i8 1, ptr %state release
  ret void
}
@__cxa_guard_release = alias ptr, ptr @drover.end_once

define i32 @pthread_once(ptr %state, ptr %function) {
start:
  %is_first = call i32 @drover.begin_once(ptr %state)
  switch i32 %is_first, label %run [ i32 0, label %end ]
run:
  call void %function()
  call void @drover.end_once(ptr %state)
  br label %end
end:
  ret i32 0
}
@call_once = alias ptr, ptr @pthread_once

@_ZSt15__once_callable = thread_local global ptr null
@_ZSt11__once_call = thread_local global ptr null

define void @__once_proxy() {
  %function = load ptr, ptr @_ZSt11__once_call
  call void %function()
  ret void
}

; Waiting. A word has a bit for each thread that waits. A waker releases and a waiter acquires, so
; either the waker sees the bit, or the waiter sees what was written before.

@drover.too_many = constant [40 x i8] c"a wait in a program of over 64 threads\00\00"

define i64 @drover.own_bit() {
start:
  %number = call i64 @drover.number()
  %fits = icmp ult i64 %number, 64
  br i1 %fits, label %end, label %refuse
refuse:
  call void @drover.refuse(ptr @drover.too_many)
  unreachable
end:
  %bit = shl i64 1, %number
  ret i64 %bit
}

define void @drover.enlist(ptr %waiters) {
  %bit = call i64 @drover.own_bit()
  atomicrmw or ptr %waiters, i64 %bit acquire
  ret void
}

define void @drover.withdraw(ptr %waiters) {
  %bit = call i64 @drover.own_bit()
  %others = xor i64 %bit, -1
  atomicrmw and ptr %waiters, i64 %others monotonic
  ret void
}

define void @drover.sleep(ptr %waiters) {
start:
  %bit = call i64 @drover.own_bit()
  %is_spurious = call i1 @drover.is_spurious()
  br i1 %is_spurious, label %leave, label %wait
leave:
  call void @drover.withdraw(ptr %waiters)
  ret void
wait:
  %all = load atomic i64, ptr %waiters acquire
  %own = and i64 %all, %bit
  switch i64 %own, label %wait [ i64 0, label %woken ]
woken:
  ret void
}

define i32 @drover.wake_all(ptr %waiters) {
  atomicrmw xchg ptr %waiters, i64 0 release
  ret i32 0
}
@pthread_cond_broadcast = alias ptr, ptr @drover.wake_all
@cnd_broadcast = alias ptr, ptr @drover.wake_all
@_ZNSt18condition_variable10notify_allEv = alias ptr, ptr @drover.wake_all

; Any one of the waiters. If that has just left, another.
define i32 @drover.wake_one(ptr %waiters) {
start:
  %first = atomicrmw or ptr %waiters, i64 0 release
  br label %look
look:
  %all = phi i64 [ %first, %start ], [ %before, %wake ]
  switch i64 %all, label %pick [ i64 0, label %end ]
pick:
  %among = phi i64 [ %all, %look ], [ %rest, %choose ]
  %negated = sub i64 0, %among
  %bit = and i64 %among, %negated
  %rest = xor i64 %among, %bit
  switch i64 %rest, label %choose [ i64 0, label %wake ]
choose:
  %is_chosen = call i1 @drover.choose()
  br i1 %is_chosen, label %wake, label %pick
wake:
  %others = xor i64 %bit, -1
  %before = atomicrmw and ptr %waiters, i64 %others release
  %woken = and i64 %before, %bit
  switch i64 %woken, label %end [ i64 0, label %look ]
end:
  ret i32 0
}
@pthread_cond_signal = alias ptr, ptr @drover.wake_one
@cnd_signal = alias ptr, ptr @drover.wake_one
@_ZNSt18condition_variable10notify_oneEv = alias ptr, ptr @drover.wake_one

define i32 @pthread_cond_init(ptr %waiters) {
  store i64 0, ptr %waiters
  ret i32 0
}
@cnd_init = alias ptr, ptr @pthread_cond_init
@_ZNSt18condition_variableC1Ev = alias ptr, ptr @pthread_cond_init

define i32 @drover.wait(ptr %waiters, ptr %mutex) {
  call void @drover.enlist(ptr %waiters)
  call i32 @drover.unlock(ptr %mutex)
  call void @drover.sleep(ptr %waiters)
  call i32 @drover.lock(ptr %mutex)
  ret i32 0
}
@pthread_cond_wait = alias ptr, ptr @drover.wait
@cnd_wait = alias ptr, ptr @drover.wait

define void @_ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE(ptr %waiters, ptr %guard) {
  %mutex = load ptr, ptr %guard
  call i32 @drover.wait(ptr %waiters, ptr %mutex)
  ret void
}

; The time may always be up.
define i32 @pthread_cond_timedwait(ptr %waiters, ptr %mutex) {
  call i32 @drover.unlock(ptr %mutex)
  call i32 @drover.lock(ptr %mutex)
  %is_up = call i1 @drover.choose()
  %result = select i1 %is_up, i32 110, i32 0
  ret i32 %result
}

; Memory and strings

define i32 @posix_memalign(ptr %place, i64 %alignment, i64 %size) {
  %block = call ptr @malloc(i64 %size)
  store ptr %block, ptr %place
  ret i32 0
}

define i64 @strlen(ptr %text) {
start:
  br label %test
test:
  %length = phi i64 [ 0, %start ], [ %next, %test ]
  %place = getelementptr i8, ptr %text, i64 %length
  %byte = load i8, ptr %place, !noundef !{}
  %next = add i64 %length, 1
  switch i8 %byte, label %test [ i8 0, label %end ]
end:
  ret i64 %length
}

define i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 %stops_at_zero) {
start:
  br label %test
test:
  %index = phi i64 [ 0, %start ], [ %next, %same ]
  %is_over = icmp eq i64 %index, %length
  br i1 %is_over, label %equal, label %compare
compare:
  %first_place = getelementptr i8, ptr %one, i64 %index
  %first_byte = load i8, ptr %first_place, !noundef !{}
  %first = zext i8 %first_byte to i32
  %second_place = getelementptr i8, ptr %other, i64 %index
  %second_byte = load i8, ptr %second_place, !noundef !{}
  %second = zext i8 %second_byte to i32
  %difference = sub i32 %first, %second
  switch i32 %difference, label %unequal [ i32 0, label %same ]
same:
  %next = add i64 %index, 1
  %goes_on = select i1 %stops_at_zero, i32 %first, i32 1
  switch i32 %goes_on, label %test [ i32 0, label %equal ]
equal:
  ret i32 0
unequal:
  ret i32 %difference
}

define i32 @memcmp(ptr %one, ptr %other, i64 %length) {
  %result = call i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 false)
  ret i32 %result
}
@bcmp = alias ptr, ptr @memcmp

define i32 @strncmp(ptr %one, ptr %other, i64 %length) {
  %result = call i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 true)
  ret i32 %result
}

define i32 @strcmp(ptr %one, ptr %other) {
  %result = call i32 @strncmp(ptr %one, ptr %other, i64 -1)
  ret i32 %result
}

declare ptr @memcpy(ptr, ptr, i64)
declare ptr @realloc(ptr, i64)

define ptr @strcpy(ptr %to, ptr %from) {
  %length = call i64 @strlen(ptr %from)
  %size = add i64 %length, 1
  call ptr @memcpy(ptr %to, ptr %from, i64 %size)
  ret ptr %to
}

define i32 @abs(i32 %number) {
  %negated = sub i32 0, %number
  %is_negative = icmp slt i32 %number, 0
  %result = select i1 %is_negative, i32 %negated, i32 %number
  ret i32 %result
}

; Rust's library has this one instance ready made, so no program's IR has it. The capacity comes first.
define void @"<alloc::raw_vec::RawVec<u8>>::grow_one"(ptr %vector) {
  %both = load { i64, ptr }, ptr %vector
  %capacity = extractvalue { i64, ptr } %both, 0
  %bytes = extractvalue { i64, ptr } %both, 1
  %is_empty = icmp eq i64 %capacity, 0
  %old = select i1 %is_empty, ptr null, ptr %bytes
  %twice = mul i64 %capacity, 2
  %is_small = icmp ult i64 %twice, 8
  %size = select i1 %is_small, i64 8, i64 %twice
  %new = call ptr @realloc(ptr %old, i64 %size)
  %first = insertvalue { i64, ptr } undef, i64 %size, 0
  %grown = insertvalue { i64, ptr } %first, ptr %new, 1
  store { i64, ptr } %grown, ptr %vector
  ret void
}
