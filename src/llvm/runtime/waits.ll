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
@pthread_cond_clockwait = alias ptr, ptr @pthread_cond_timedwait

; Between two readings a thread's clock stands still, or else goes on by over a week.
@drover.seconds = thread_local global i64 1

define i64 @drover.read_clock() {
  %before = load i64, ptr @drover.seconds
  %is_later = call i1 @drover.choose()
  %step = select i1 %is_later, i64 1048576, i64 0
  %now = add i64 %before, %step
  store i64 %now, ptr @drover.seconds
  ret i64 %now
}

define i32 @gettimeofday(ptr %time) {
  %seconds = call i64 @drover.read_clock()
  %both = insertvalue { i64, i64 } zeroinitializer, i64 %seconds, 0
  store { i64, i64 } %both, ptr %time
  ret i32 0
}

define i32 @clock_gettime(i32 %clock, ptr %time) {
  call i32 @gettimeofday(ptr %time)
  ret i32 0
}

define i64 @_ZNSt6chrono3_V212steady_clock3nowEv() {
  %seconds = call i64 @drover.read_clock()
  %nanoseconds = mul i64 %seconds, 1000000000
  ret i64 %nanoseconds
}
@_ZNSt6chrono3_V212system_clock3nowEv = alias ptr, ptr @_ZNSt6chrono3_V212steady_clock3nowEv

define { i64, i32 } @"<std::time::Instant>::now"() {
  %seconds = call i64 @drover.read_clock()
  %time = insertvalue { i64, i32 } zeroinitializer, i64 %seconds, 0
  ret { i64, i32 } %time
}

define { i64, i32 } @"<std::time::Instant>::elapsed"(ptr %start) {
  %now = call i64 @drover.read_clock()
  %then = load i64, ptr %start
  %seconds = sub i64 %now, %then
  %time = insertvalue { i64, i32 } zeroinitializer, i64 %seconds, 0
  ret { i64, i32 } %time
}
