#pragma once
#include <mutex>

// The items of one kind that a shop has left. Any thread may call it.
class Stock {
  public:
    explicit Stock(int items) : items_(items) {}
    int available();
    // Takes one item, if there is one.
    bool reserve();
    void restock();

  private:
    std::mutex mutex_;
    int items_;
};
