// The rules of push-constant state, written byte by byte for plainness, to hold the simulator against.
// It shares no code with analyze/.
#pragma once

#include <algorithm>
#include <array>
#include <climits>
#include <cstdint>
#include <deque>
#include <set>
#include <string>
#include <tuple>
#include <vector>

namespace pushtrace::naive {

inline constexpr int kBytes = 32;
inline constexpr int kStages = 3;  // vertex, fragment, compute
inline constexpr int kComputeStage = 2;

using Layout = std::set<std::tuple<int, int, int>>;  // stage mask, begin, end

struct Shader {
  int stage = 0;
  std::array<std::string, kBytes> members;  // for each byte that it reads: the member's type and offset
};

struct Pipeline {
  Layout layout;
  std::vector<Shader> shaders;
};

struct Push {
  Layout layout;
  int stages = 0;
  int begin = 0;
  std::vector<uint8_t> values;
};

class Model {
 public:
  void lose(char why, bool onlyValues = false) {
    for (auto& bank : banks_) {
      for (Byte& byte : bank) {
        if (byte.push != nullptr || !onlyValues) byte = {.why = why};
      }
    }
    shared_ = {};
    latest_ = {};
  }

  // `followed` are the stages of the pipelines that the command buffer binds.
  void push(const Push& call, int followed) {
    Executed& push = pushes_.emplace_back(Executed{call, static_cast<int>(pushes_.size())});
    const int end = call.begin + static_cast<int>(call.values.size());
    int stages = call.stages;
    for (int offset = call.begin; offset < end; ++offset) {
      push.valid = push.valid && stagesAt(call.layout, offset) == call.stages;
      stages |= stagesAt(call.layout, offset);
    }
    push.redundant = (stages & followed) != 0;
    for (int stage = 0; stage < kStages; ++stage) {
      if ((stages & followed & 1 << stage) == 0) continue;
      push.redundant = push.redundant && latest_[stage] != nullptr && latest_[stage]->layout == call.layout;
      for (int offset = call.begin; offset < end; ++offset) {
        push.redundant =
            push.redundant && holds(banks_[stage][offset].push, push, offset) && holds(shared_[offset], push, offset);
      }
    }
    for (int offset = call.begin; offset < end; ++offset) {
      shared_[offset] = &push;
      for (int stage = 0; stage < kStages; ++stage) {
        if ((stages & 1 << stage) == 0) continue;
        Byte& byte = banks_[stage][offset];
        if (!push.redundant) byte.displaced = byte.push;
        if (byte.push != nullptr && byte.push->read()) byte.displaced = nullptr;
        byte.push = latest_[stage] = &push;
      }
    }
  }

  // One line for each shader: every byte's value, writer and hazard. Then whether the latest push is incompatible.
  std::string draw(const Pipeline& pipeline) {
    std::string text;
    for (const Shader& shader : pipeline.shaders) {
      for (int offset = 0; offset < kBytes; ++offset) {
        const Byte& byte = banks_[shader.stage][offset];
        text += byte.push != nullptr ? std::to_string(byte.push->at(offset)) + "p" + std::to_string(byte.push->number)
                                     : std::string(1, byte.why);
        text += reads(pipeline, shader, offset) ? hazard(pipeline, shader, offset) : "";
        text += ' ';
      }
      text += '\n';
    }
    noteReads(pipeline);
    ++draws_;
    return text + (latestIsIncompatible(pipeline) ? "latest" : "");
  }

  // For each push: r if it changed nothing, d if no shader read it, else a dot.
  [[nodiscard]] std::string waste() const {
    std::string text;
    for (const Executed& push : pushes_) text += push.redundant ? 'r' : push.read() ? '.' : 'd';
    return text;
  }

 private:
  struct Executed : Push {
    int number = 0;
    bool valid = true;
    bool redundant = false;
    int firstDraw = INT_MAX;  // to read any of it
    std::array<std::vector<const Shader*>, kBytes> firstReaders{};

    [[nodiscard]] bool read() const { return firstDraw != INT_MAX; }
    [[nodiscard]] bool wrote(int offset) const { return offset >= begin && offset - begin < std::ssize(values); }
    [[nodiscard]] uint8_t at(int offset) const { return values[offset - begin]; }
  };

  struct Byte {
    Executed* push = nullptr;
    const Executed* displaced = nullptr;
    char why = 'N';
  };

  static int stagesAt(const Layout& layout, int offset) {
    int stages = 0;
    for (const auto& [mask, begin, end] : layout) stages |= begin <= offset && offset < end ? mask : 0;
    return stages;
  }

  static bool reads(const Pipeline& pipeline, const Shader& shader, int offset) {
    return !shader.members[offset].empty() && (stagesAt(pipeline.layout, offset) & 1 << shader.stage) != 0;
  }

  static bool holds(const Executed* old, const Executed& push, int offset) {
    return old != nullptr && old->layout == push.layout && old->at(offset) == push.at(offset);
  }

  static bool scalarDiffers(const Executed& first, const Executed* second, const Shader& shader, int offset) {
    if (second == nullptr || !first.valid || !second->valid) return false;
    bool differs = false;
    const int size = shader.members[offset].starts_with("half") ? 2 : 4;
    for (int i = offset / size * size; i < (offset / size + 1) * size; ++i)
      differs = differs || first.at(i) != second->at(i);
    return differs;
  }

  [[nodiscard]] const char* hazard(const Pipeline& pipeline, const Shader& shader, int offset) const {
    const Byte& byte = banks_[shader.stage][offset];
    if (byte.push == nullptr) return "-undefined";
    if (byte.push->layout != pipeline.layout) return byte.push->valid ? "-incompatible" : "";
    if (scalarDiffers(*byte.push, shared_[offset], shader, offset)) return "-contested";
    const std::vector<const Shader*>& earlier = byte.push->firstReaders[offset];
    if (earlier.empty()) return "";
    const bool otherBindPoint = (earlier[0]->stage == kComputeStage) != (shader.stage == kComputeStage);
    if (otherBindPoint && scalarDiffers(*byte.push, byte.displaced, shader, offset) &&
        byte.displaced->firstDraw > byte.push->firstDraw)
      return "-displaced";
    for (const Shader* other : earlier) {
      if (other->members[offset] == shader.members[offset]) return "";
    }
    return "-leftover";
  }

  void noteReads(const Pipeline& pipeline) {
    for (int offset = 0; offset < kBytes; ++offset) {
      std::set<const Executed*> firstHere;
      for (const Shader& shader : pipeline.shaders) {
        Executed* push = banks_[shader.stage][offset].push;
        if (push == nullptr || !reads(pipeline, shader, offset)) continue;
        push->firstDraw = std::min(push->firstDraw, draws_);
        if (push->layout != pipeline.layout) continue;
        if (push->firstReaders[offset].empty()) firstHere.insert(push);
        if (firstHere.contains(push)) push->firstReaders[offset].push_back(&shader);
      }
    }
  }

  [[nodiscard]] bool latestIsIncompatible(const Pipeline& pipeline) const {
    const auto incompatible = [&](const Executed* push) {
      return push != nullptr && push->valid && push->layout != pipeline.layout;
    };
    const Executed* newest = nullptr;
    bool anyReads = false;
    bool anyIncompatible = false;
    for (const Shader& shader : pipeline.shaders) {
      const Executed* latest = latest_[shader.stage];
      if (latest != nullptr && (newest == nullptr || latest->number > newest->number)) newest = latest;
      for (int offset = 0; offset < kBytes; ++offset) {
        const bool inRange = (stagesAt(pipeline.layout, offset) & 1 << shader.stage) != 0;
        if (inRange && incompatible(latest) && (latest->wrote(offset) || reads(pipeline, shader, offset))) {
          anyIncompatible = true;
        }
        anyReads = anyReads || reads(pipeline, shader, offset);
      }
    }
    return anyReads && (anyIncompatible || incompatible(newest));
  }

  int draws_ = 0;
  std::deque<Executed> pushes_;
  std::array<std::array<Byte, kBytes>, kStages> banks_{};
  std::array<const Executed*, kBytes> shared_{};
  std::array<Executed*, kStages> latest_{};
};

}  // namespace pushtrace::naive
