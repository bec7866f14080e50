// Double-checked locking: whichever thread comes first builds the table.
#include <atomic>
#include <cassert>
#include <mutex>
#include <thread>
#include <vector>

static std::atomic<std::vector<int> *> published;
static std::mutex building;

static const std::vector<int> &table() {
    auto *built = published.load(std::memory_order_acquire);
    if (!built) {
        std::lock_guard guard(building);
        built = published.load(std::memory_order_relaxed);
        if (!built) {
            built = new std::vector{1, 4, 9};
            published.store(built, std::memory_order_release);
        }
    }
    return *built;
}

int main() {
    std::thread other([] { assert(table()[2] == 9); });
    assert(table()[1] == 4);
    other.join();
    delete published.load(std::memory_order_relaxed);
}
