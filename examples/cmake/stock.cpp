#include "stock.h"

int Stock::available() {
    std::lock_guard<std::mutex> lock(mutex_);
    return items_;
}

bool Stock::reserve() {
    if (available() == 0) return false;
    std::lock_guard<std::mutex> lock(mutex_);
    items_ -= 1;
    return true;
}

void Stock::restock() {
    std::lock_guard<std::mutex> lock(mutex_);
    items_ += 1;
}
