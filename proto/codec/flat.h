// The fixed layout of commands that hold only values and plain arrays. Every field is written, in order, so that tags
// and lengths are constants and a command costs a few stores. It is ordinary protobuf all the same:
//
//   vkCmdDraw   0a 16 | 12 14 | 0d vertexCount | 15 instanceCount | 1d firstVertex | 25 firstInstance
//               ^ CallList.call    ^ Call.vkCmdDraw
//
// Where a command has an array, each length is a varint padded to two bytes.
#pragma once

#include <type_traits>

#include "proto/codec/decoder.h"
#include "proto/codec/structs.h"
#include "proto/trace/fields.h"

namespace pushtrace::proto {

inline constexpr size_t kMaxFlatBytes = (1U << 14U) - 1;  // what two bytes of varint can say

namespace flat {

template <class T>
constexpr size_t memorySize() {
  if constexpr (std::is_void_v<T>) {
    return 1;
  } else {
    return sizeof(T);
  }
}

template <class T>
inline constexpr bool kWide = std::is_pointer_v<T> || memorySize<T>() == sizeof(uint64_t);

template <class T>
using Word = std::conditional_t<kWide<T>, uint64_t, uint32_t>;

template <class T>
inline constexpr WireType kWireType = kWide<T> ? WireType::kFixed64 : WireType::kFixed32;

// Arrays are copied as they are, which rules out the dispatchable handles of a 32-bit program.
template <class T>
inline constexpr bool kCopyable = !std::is_pointer_v<T> || memorySize<T>() == sizeof(uint64_t);

// Adding the bits from the eighth up to themselves moves them past the continuation bit.
constexpr uint16_t paddedLength(uint64_t length) {
  return static_cast<uint16_t>(length + (length & ~uint64_t{0x7F}) + 0x80);
}

struct Sizer {
  uint64_t size = 0;
  bool padded = false;

  template <class T>
  bool value(uint32_t number, const T& /*value*/) {
    size += varintSize(tagOf(number, kWireType<T>)) + sizeof(Word<T>);
    return true;
  }

  template <class T>
  bool array(uint32_t /*number*/, const T* first, uint64_t count) {
    padded = true;
    size += 3 + (first != nullptr ? count * memorySize<T>() : 0);
    return kCopyable<T> && count <= kMaxFlatBytes;
  }
};

struct Writer {
  uint8_t* at;

  [[gnu::always_inline]] void header(uint32_t number, uint64_t length, bool padded) {
    at = storeVarint(at, tagOf(number, WireType::kBytes));
    at = padded ? store(at, paddedLength(length)) : storeVarint(at, length);
  }

  template <class T>
  [[gnu::always_inline]] bool value(uint32_t number, const T& value) {
    at = store(storeVarint(at, tagOf(number, kWireType<T>)), static_cast<Word<T>>(loadBits(&value, memorySize<T>())));
    return true;
  }

  template <class T>
  [[gnu::always_inline]] bool array(uint32_t number, const T* first, uint64_t count) {
    const size_t size = first != nullptr ? static_cast<size_t>(count) * memorySize<T>() : 0;
    header(number, size, true);
    copyShort(at, first, size);
    at += size;
    return true;
  }
};

// Gives up, returning false, at the first byte that Writer would not have written.
struct Reader {
  const uint8_t* at;
  const uint8_t* end;
  const Field* field;
  Decoder& decoder;

  template <class T>
  [[gnu::always_inline]] bool value(uint32_t number, T& value) {
    const uint32_t tag = tagOf(number, kWireType<T>);
    if (tag >= 0x80 || static_cast<size_t>(end - at) <= sizeof(Word<T>) || *at != tag) return false;
    uint64_t bits = load<Word<T>>(at + 1);
    if (kWide<T> && field->kind == Kind::kHandle) bits = decoder.resolve(*field, bits);
    storeBits(&value, memorySize<T>(), bits);
    at += 1 + sizeof(Word<T>);
    ++field;
    return true;
  }

  template <class T>
  [[gnu::always_inline]] bool array(uint32_t number, const T*& first, uint64_t count) {
    if (!kCopyable<T> || end - at < 3 || *at != tagOf(number, WireType::kBytes) || at[1] < 0x80 || at[2] >= 0x80)
      return false;
    const size_t size = (at[1] & 0x7FU) | size_t{at[2]} << 7U;
    at += 3;
    if (size > static_cast<size_t>(end - at)) return false;
    if (size != 0) {
      if (count > kMaxFlatBytes || size != count * memorySize<T>()) return false;
      if constexpr (std::is_void_v<T>) {
        first = at;
      } else {
        first = aligned<T>(size);
      }
    }
    at += size;
    ++field;
    return true;
  }

  template <class T>
  const T* aligned(size_t size) {
    auto* copy = static_cast<uint8_t*>(std::memcpy(decoder.allocateBytes(size), at, size));
    for (size_t i = 0; field->kind == Kind::kHandle && i < size; i += sizeof(uint64_t)) {
      store(copy + i, decoder.resolve(*field, load<uint64_t>(copy + i)));
    }
    return reinterpret_cast<const T*>(copy);
  }
};

// Reads only the values, and leaves arrays null and handles as they were captured. It gives up as Reader does.
struct ValueReader {
  const uint8_t* at;
  const uint8_t* end;

  template <class T>
  [[gnu::always_inline]] bool value(uint32_t number, T& value) {
    if (static_cast<size_t>(end - at) <= sizeof(Word<T>) || *at != tagOf(number, kWireType<T>)) return false;
    storeBits(&value, memorySize<T>(), load<Word<T>>(at + 1));
    at += 1 + sizeof(Word<T>);
    return true;
  }

  template <class T>
  [[gnu::always_inline]] bool array(uint32_t number, const T*& /*first*/, uint64_t count) {
    const uint64_t size = count * memorySize<T>();
    if (count > kMaxFlatBytes / memorySize<T>() || size + 3 > static_cast<size_t>(end - at)) return false;
    if (*at != tagOf(number, WireType::kBytes) || load<uint16_t>(at + 1) != paddedLength(size)) return false;
    at += 3 + size;
    return true;
  }
};

}  // namespace flat

// One element of CallList.call, measured first so that the caller can find room for it.
template <class Args>
class FlatCommand {
 public:
  [[gnu::always_inline]] explicit FlatCommand(const Args& arguments) : arguments_(arguments) {
    const bool flat = Args::visitFlat(arguments, fields_);
    call_ = headerSize(static_cast<uint32_t>(Args::kId), fields_.size) + fields_.size;
    size_ = headerSize(field::kCallListCall, call_) + call_;
    fits_ = flat && size_ <= kMaxFlatBytes;
  }

  // If not, encodeCall does the job.
  [[nodiscard]] bool fits() const { return fits_; }
  [[nodiscard]] uint32_t size() const { return static_cast<uint32_t>(size_); }

  [[gnu::always_inline]] void write(uint8_t* to) const {
    flat::Writer writer{to};
    writer.header(field::kCallListCall, call_, fields_.padded);
    writer.header(static_cast<uint32_t>(Args::kId), fields_.size, fields_.padded);
    Args::visitFlat(arguments_, writer);
  }

 private:
  [[nodiscard]] uint64_t headerSize(uint32_t number, uint64_t length) const {
    return varintSize(tagOf(number, WireType::kBytes)) + (fields_.padded ? 2 : varintSize(length));
  }

  const Args& arguments_;
  flat::Sizer fields_;
  uint64_t call_;
  uint64_t size_;
  bool fits_;
};

// For a reader that needs none of a command's arrays.
template <class Args>
[[gnu::always_inline]] inline Args readValues(const Call& call, Decoder& decoder) {
  Args arguments{};
  flat::ValueReader reader{call.arguments.data(), call.arguments.data() + call.arguments.size()};
  if (Args::visitFlat(arguments, reader) && reader.at == reader.end) return arguments;
  decoder.reset();
  return decoder.decode<Args>(call);
}

template <class Args>
void* readFlat(ByteSpan bytes, const Message& message, Decoder& decoder) {
  Args& arguments = decoder.allocate<Args>(1)[0];
  flat::Reader reader{bytes.data(), bytes.data() + bytes.size(), message.fields.data(), decoder};
  return Args::visitFlat(arguments, reader) && reader.at == reader.end ? &arguments : nullptr;
}

}  // namespace pushtrace::proto
