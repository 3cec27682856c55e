// One entry of DWARF debug information. An entry that is missing answers every question with nothing.
#pragma once

#include <elfutils/libdw.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/intervals.h"

namespace pushtrace::capture {

class Die {
 public:
  Die() = default;
  explicit Die(const Dwarf_Die& die) : die_(die) {}

  explicit operator bool() const { return die_.addr != nullptr; }
  [[nodiscard]] const void* id() const { return die_.addr; }
  [[nodiscard]] Dwarf_Die* raw() const { return &die_; }

  [[nodiscard]] int tag() const;
  [[nodiscard]] std::vector<Die> children() const;
  [[nodiscard]] Die unit() const;
  [[nodiscard]] std::vector<Interval> code() const;
  [[nodiscard]] bool hasOwn(unsigned name) const;

  // These also look in the declaration that the entry completes, and in the function that it is an inlined copy of.
  [[nodiscard]] std::optional<Dwarf_Attribute> attribute(unsigned name) const;
  [[nodiscard]] std::optional<uint64_t> number(unsigned name) const;
  [[nodiscard]] std::optional<uint64_t> address(unsigned name) const;
  [[nodiscard]] std::string_view text(unsigned name) const;
  [[nodiscard]] Die reference(unsigned name) const;
  [[nodiscard]] std::string file(unsigned name) const;
  [[nodiscard]] std::string_view name() const;
  [[nodiscard]] Die type() const;
  [[nodiscard]] Die declaration() const;  // the first of them; itself if there is none

  // Without typedefs and qualifiers.
  [[nodiscard]] Die peeled() const;
  [[nodiscard]] bool isPointer() const;  // or a reference
  [[nodiscard]] bool isRecord() const;   // a struct or a class

 private:
  mutable Dwarf_Die die_{};  // libdw caches in it
};

// A path that a unit names, made absolute where the unit says from where it was compiled.
std::string sourcePath(const Die& unit, const char* path);

}  // namespace pushtrace::capture
