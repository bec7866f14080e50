// Stands before libstdc++'s header, so that `wait` and `notify` reach drover and no system call.
#pragma once

#define __atomic_wait_address_v __drover_unused_wait
#define __atomic_wait_address __drover_unused_wait_until
#define __atomic_wait_address_bare __drover_unused_bare_wait
#define __atomic_notify_address_bare __drover_unused_bare_notify
#define __atomic_notify_address __drover_unused_notify
#include_next <bits/atomic_wait.h>
#undef __atomic_wait_address_v
#undef __atomic_wait_address
#undef __atomic_wait_address_bare
#undef __atomic_notify_address_bare
#undef __atomic_notify_address

extern "C" {
void *__drover_waiters(const void *) __asm__("drover.waiters");
void __drover_enlist(void *) __asm__("drover.enlist");
void __drover_withdraw(void *) __asm__("drover.withdraw");
void __drover_sleep(void *) __asm__("drover.sleep");
void __drover_wake_one(void *) __asm__("drover.wake_one");
void __drover_wake_all(void *) __asm__("drover.wake_all");
}

namespace std {
template <class T, class Test> void __atomic_wait_address(const T *address, Test is_over) noexcept {
    void *waiters = __drover_waiters(address);
    while (!is_over()) {
        __drover_enlist(waiters);
        if (is_over()) return __drover_withdraw(waiters);
        __drover_sleep(waiters);
    }
}

template <class T, class Test> void __atomic_wait_address_bare(const T *address, Test is_over) noexcept {
    __atomic_wait_address(address, is_over);
}

template <class T, class Load> void __atomic_wait_address_v(const T *address, T old, Load load) noexcept {
    auto is_unchanged = [&] {
        T now = load();
        if constexpr (__is_integral(T) || __is_pointer(T) || __is_enum(T)) return now == old;
        else return __builtin_memcmp(&now, &old, sizeof(T)) == 0;
    };
    void *waiters = __drover_waiters(address);
    while (is_unchanged()) {
        __drover_enlist(waiters);
        if (is_unchanged()) __drover_sleep(waiters);
        else __drover_withdraw(waiters);
    }
}

template <class T> void __atomic_notify_address(const T *address, bool all) noexcept {
    (all ? __drover_wake_all : __drover_wake_one)(__drover_waiters(address));
}

template <class T> void __atomic_notify_address_bare(const T *address, bool all) noexcept {
    __atomic_notify_address(address, all);
}
}
