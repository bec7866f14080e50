// A one-time event, on which threads sleep with `wait`. With -D WAKE_ONE a sleeper can be left behind.
#include <atomic>
#include <cassert>
#include <thread>

class Event {
    std::atomic<bool> is_set{false};

public:
    void wait() const { is_set.wait(false, std::memory_order_acquire); }

    void set() {
        is_set.store(true, std::memory_order_release);
#ifdef WAKE_ONE
        is_set.notify_one();
#else
        is_set.notify_all();
#endif
    }
};

int main() {
    Event ready;
    int setting = 0;
    auto use = [&] {
        ready.wait();
        assert(setting == 5);
    };
    std::thread one(use), other(use);
    setting = 5;
    ready.set();
    one.join();
    other.join();
}
