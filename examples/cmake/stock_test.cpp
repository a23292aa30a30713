#include "stock.h"
#include <gtest/gtest.h>
#include <thread>

TEST(Stock, CountsEveryDelivery) {
    Stock stock(0);
    std::thread truck([&] { stock.restock(); });
    std::thread van([&] { stock.restock(); });
    truck.join();
    van.join();
    EXPECT_EQ(stock.available(), 2);
}

TEST(Stock, SellsTheLastItemOnce) {
    Stock stock(1);
    std::thread web([&] { stock.reserve(); });
    std::thread phone([&] { stock.reserve(); });
    web.join();
    phone.join();
    EXPECT_EQ(stock.available(), 0);
}
