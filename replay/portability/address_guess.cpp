#include "replay/portability/address_guess.h"

#include <fmt/core.h>

namespace pushtrace::replay::pixels {
namespace {

std::string describePlace(const AddressGuess::Place& place) {
  if (place.object == nullptr) return place.what;
  return *place.what == '\0' ? place.object->describe() : fmt::format("{} {}", place.what, place.object->describe());
}

}  // namespace

void AddressHolders::add(const spirv::AddressSources& sources) {
  if (sources.uniformBuffers) buffers |= VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT;
  if (sources.storageBuffers) buffers |= VK_BUFFER_USAGE_STORAGE_BUFFER_BIT;
  if (sources.addressedBuffers) buffers |= VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
  if (sources.shaderRecords) buffers |= VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR;
  if (sources.elsewhere) {
    buffers |= ~VkBufferUsageFlags2{VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  }
  constants = constants || sources.constants || sources.elsewhere;
}

bool AddressHolders::mayReceive(const Buffer& buffer) const {
  constexpr VkBufferUsageFlags2 kRelay = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
  return includes(buffer) || (buffers != 0 && buffer.usage == kRelay);
}

bool AddressGuess::decide(VkDeviceAddress value, bool plausible, const Place& place) const {
  const bool taken = takes(value, plausible);
  report(value, taken, place);
  return taken;
}

void AddressGuess::report(VkDeviceAddress value, bool taken, const Place& place) const {
  constexpr size_t kMostLogged = 8;
  if (execution_ == nullptr || isOff()) return;
  const uint64_t record = execution_->current->record;
  const auto where = [&] {
    return fmt::format("{:#x} at bytes {}..{} in record {}", value, place.offset, place.offset + sizeof value, record);
  };
  if (!taken) {
    if (std::exchange(reportedLookalike_, true)) return;
    return execution_->log.adapt(
        "address", "numbers that look like addresses",
        fmt::format("they are left alone where no shader loads addresses, first {} of {}; --guess-addresses always "
                    "translates them",
                    where(), describePlace(place)));
  }
  const uint64_t serial = place.object != nullptr ? place.object->serial : 0;
  if (execution_->results.countGuess(serial)) return;
  const size_t places = execution_->results.takeGuess(serial, {describePlace(place), record, place.offset, value});
  if (places <= kMostLogged) {
    execution_->log.adapt("address", "addresses in " + describePlace(place),
                          fmt::format("values that lie in a buffer are translated, first {}; that is a guess, which "
                                      "--guess-addresses never turns off",
                                      where()));
  } else {
    execution_->log.adapt("address", "addresses in further places", "they are a guess too; --format json lists them");
  }
}

}  // namespace pushtrace::replay::pixels
