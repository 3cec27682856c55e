#include "common/worker.h"

#include <future>
#include <vector>

#include "common/error.h"
#include "tests/support/catch.h"

namespace pushtrace {
namespace {

TEST_CASE("a worker keeps the order of its jobs, and a wait may leave the latest") {
  std::vector<int> done;
  std::promise<void> gate;
  const std::future<void> opened = gate.get_future();
  Worker worker;
  worker.start([&] { done.push_back(1); });
  worker.start([&] { opened.wait(); });
  worker.start([&] { done.push_back(3); });
  worker.wait(2);
  CHECK(done == std::vector{1});
  gate.set_value();
  worker.wait();
  CHECK(done == std::vector{1, 3});
}

TEST_CASE("a job that throws drops those after it") {
  bool ran = false;
  Worker worker;
  worker.start([] { throw Error("first"); });
  worker.start([&] { ran = true; });
  CHECK_THROWS_WITH(worker.wait(), "first");
  CHECK(!ran);
}

}  // namespace
}  // namespace pushtrace
