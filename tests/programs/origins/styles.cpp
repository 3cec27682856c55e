// The ways in which C++ programs keep and pass what they push. A line that ends in `pushes TYPE` must be named with
// that type, whose members are the wrong way round. No other line may be named.
#include <array>
#include <cstring>
#include <memory>
#include <optional>
#include <span>
#include <vector>
#include <vulkan/vulkan.hpp>

#include "rig.h"

#define CASE [[gnu::noinline]] void

template <int kNumber>
struct Size {
  uint32_t width = 640 + kNumber;
  uint32_t height = 480;
};

struct Ordered {
  uint32_t height = 480;
  uint32_t width = 640;
};

void readSize() { dispatch("uint height; uint width;", "width, height"); }

namespace engine {

CASE setBytes(const void* data, uint32_t size) {
  PUSH(0, size, data);
  asm volatile("");
}

CASE setView(std::span<const std::byte> bytes) {
  setBytes(bytes.data(), static_cast<uint32_t>(bytes.size()));
  asm volatile("");
}

template <class Constants>
void pushConstants(const Constants& constants) {
  PUSH(0, sizeof constants, &constants);
}

struct Pass {
  virtual ~Pass() = default;
  virtual void record() = 0;
  std::array<char, 5000> state{};
};

struct Blur : Pass {
  [[gnu::noinline]] void record() override {
    PUSH(0, sizeof size, &size);  // pushes Size<1>
    readSize();
    ++state[0];
  }
  Size<1> size;
};

struct Bloom {
  [[gnu::noinline]] void push() const {
    PUSH(0, sizeof size, &size);  // pushes Size<2>
  }
  int level = 0;
  Size<2> size;
};

Size<3> global;
std::unique_ptr<Size<4>> owned;

}  // namespace engine

CASE local() {
  const Size<5> size;
  PUSH(0, sizeof size, &size);  // pushes Size<5>
  readSize();
}

CASE members() {
  const std::unique_ptr<engine::Pass> pass = std::make_unique<engine::Blur>();
  pass->record();
  const engine::Bloom bloom;
  bloom.push();
  readSize();
}

CASE globals() {
  PUSH(0, sizeof engine::global, &engine::global);  // pushes Size<3>
  readSize();
  engine::owned = std::make_unique<Size<4>>();
  engine::setBytes(engine::owned.get(), sizeof *engine::owned);  // pushes Size<4>
  readSize();
  static Size<6> kept;
  PUSH(0, sizeof kept, &kept);  // pushes Size<6>
  readSize();
}

// One wrapper, one stack depth and one address, but three callers.
CASE callersOfOneWrapper() {
  for (int i = 0; i < 2; ++i) {
    {
      const Size<7> size;
      engine::setView(std::as_bytes(std::span(&size, 1)));  // pushes Size<7>
      readSize();
    }
    {
      const Ordered size;
      engine::setView(std::as_bytes(std::span(&size, 1)));
      readSize();
    }
    const Size<8> size;
    engine::setView(std::as_bytes(std::span(&size, 1)));  // pushes Size<8>
    readSize();
  }
}

CASE containers(const std::vector<Size<9>>& list, const std::shared_ptr<Size<10>>& shared) {
  for (size_t i = 0; i < list.size(); ++i) {
    engine::setBytes(&list[i], sizeof list[i]);  // pushes Size<9>
    readSize();
  }
  engine::setBytes(shared.get(), sizeof *shared);  // pushes Size<10>
  readSize();
  const std::optional<Size<11>> optional = Size<11>{};
  PUSH(0, sizeof *optional, &*optional);  // pushes Size<11>
  readSize();
  asm volatile("" : : "r"(&list), "r"(&shared));
}

CASE templates() {
  engine::pushConstants(Size<12>{});  // pushes Size<12>
  readSize();
  const vk::CommandBuffer buffer(commands);
  constexpr auto kStage = vk::ShaderStageFlagBits::eCompute;
  buffer.pushConstants<Size<13>>(layout, kStage, 0, Size<13>{});  // pushes Size<13>
  readSize();
  const Size<14> size;
  buffer.pushConstants(layout, kStage, 0, sizeof size, &size);  // pushes Size<14>
  readSize();
  const auto record = [size = Size<15>{}] {
    PUSH(0, sizeof size, &size);  // pushes Size<15>
    readSize();
  };
  record();
}

CASE owner() {
  const auto size = std::make_unique<Size<17>>();
  engine::setBytes(size.get(), sizeof *size);  // pushes Size<17>
  readSize();
}

CASE ownerOfABystander() {
  const auto size = std::make_unique<Size<18>>();
  engine::setBytes(std::vector{size->height, size->width}.data(), sizeof *size);
  readSize();
  asm volatile("" : : "r"(size.get()));
}

// A wrong struct is at hand, but it is not what is pushed.
CASE bystanders(const Size<16>& size) {
  const std::array<uint32_t, 2> words = {size.height, size.width};
  engine::setBytes(words.data(), sizeof words);
  readSize();
  std::vector<std::byte> bytes(sizeof words);
  std::memcpy(bytes.data(), words.data(), sizeof words);
  engine::setView(bytes);
  readSize();
  engine::pushConstants(Ordered{size.height, size.width});
  readSize();
}

// An optimiser makes one call of the two.
CASE pushEither(bool ordered, uint32_t width, uint32_t height) {
  if (ordered) {
    const Ordered size{height, width};
    PUSH(0, sizeof size, &size);
  } else {
    const Size<19> size{width, height};
    PUSH(0, sizeof size, &size);
  }
  asm volatile("");
}

int main(int count, char**) {
  beginRig();
  local();
  members();
  globals();
  callersOfOneWrapper();
  const std::vector<Size<9>> list(6);
  containers(list, std::make_shared<Size<10>>());
  templates();
  owner();
  ownerOfABystander();
  bystanders({});
  pushEither(count > 0, 640 * count, 480 * count);
  readSize();
  pushEither(count < 0, 640 * count, 480 * count);
  dispatch("uint width; uint height;", "width, height");
  endRig();
}
