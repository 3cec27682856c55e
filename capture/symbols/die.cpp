#include "capture/symbols/die.h"

#include <dwarf.h>

#include <filesystem>

namespace pushtrace::capture {
namespace {

constexpr int kLongestChain = 32;  // debug information may be damaged, and then have cycles

Die unitOf(Dwarf_CU* unit) {
  Dwarf_Die die;
  return dwarf_cu_die(unit, &die, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr) != nullptr ? Die(die) : Die();
}

}  // namespace

int Die::tag() const { return *this ? dwarf_tag(&die_) : 0; }

std::vector<Die> Die::children() const {
  std::vector<Die> children;
  Dwarf_Die child;
  for (bool more = *this && dwarf_child(&die_, &child) == 0; more; more = dwarf_siblingof(&child, &child) == 0) {
    children.emplace_back(child);
  }
  return children;
}

Die Die::unit() const { return *this ? unitOf(die_.cu) : Die(); }

std::vector<Interval> Die::code() const {
  std::vector<Interval> ranges;
  Dwarf_Addr base = 0;
  Dwarf_Addr begin = 0;
  Dwarf_Addr end = 0;
  for (ptrdiff_t next = 0; *this && (next = dwarf_ranges(&die_, next, &base, &begin, &end)) > 0;) {
    if (begin > 1 && begin < end) ranges.push_back({begin, end});  // a linker moves what it discards to 0 or 1
  }
  return ranges;
}

bool Die::hasOwn(unsigned name) const { return *this && dwarf_hasattr(&die_, name) != 0; }

std::optional<Dwarf_Attribute> Die::attribute(unsigned name) const {
  Dwarf_Attribute found;
  if (!*this || dwarf_attr_integrate(&die_, name, &found) == nullptr) return std::nullopt;
  return found;
}

std::optional<uint64_t> Die::number(unsigned name) const {
  Dwarf_Word value = 0;
  auto found = attribute(name);
  if (!found || dwarf_formudata(&*found, &value) != 0) return std::nullopt;
  return value;
}

std::optional<uint64_t> Die::address(unsigned name) const {
  Dwarf_Addr value = 0;
  auto found = attribute(name);
  if (!found || dwarf_formaddr(&*found, &value) != 0) return std::nullopt;
  return value;
}

std::string_view Die::text(unsigned name) const {
  auto found = attribute(name);
  const char* value = found ? dwarf_formstring(&*found) : nullptr;
  return value != nullptr ? value : "";
}

Die Die::reference(unsigned name) const {
  Dwarf_Die target;
  auto found = attribute(name);
  return found && dwarf_formref_die(&*found, &target) != nullptr ? Die(target) : Die();
}

// dwarf_decl_file() takes file 0 for none, but in DWARF 5 it is the main one.
std::string Die::file(unsigned name) const {
  auto found = attribute(name);
  Dwarf_Word index = 0;
  if (!found || dwarf_formudata(&*found, &index) != 0) return {};
  const Die owner = unitOf(found->cu);
  Dwarf_Files* files = nullptr;
  size_t count = 0;
  if (!owner || dwarf_getsrcfiles(owner.raw(), &files, &count) != 0 || index >= count) return {};
  return sourcePath(owner, dwarf_filesrc(files, index, nullptr, nullptr));
}

std::string_view Die::name() const { return text(DW_AT_name); }

Die Die::type() const { return reference(DW_AT_type); }

Die Die::declaration() const {
  Die first = *this;
  for (int step = 0; step < kLongestChain; ++step) {
    const Die earlier =
        first.reference(first.hasOwn(DW_AT_abstract_origin) ? DW_AT_abstract_origin : DW_AT_specification);
    if (!earlier) break;
    first = earlier;
  }
  return first;
}

Die Die::peeled() const {
  Die inner = *this;
  for (int step = 0; step < kLongestChain; ++step) {
    switch (inner.tag()) {
      case DW_TAG_typedef:
      case DW_TAG_const_type:
      case DW_TAG_volatile_type:
      case DW_TAG_restrict_type:
      case DW_TAG_atomic_type:
        inner = inner.type();
        break;
      default:
        return inner.hasOwn(DW_AT_signature) ? inner.reference(DW_AT_signature) : inner;
    }
  }
  return {};
}

bool Die::isPointer() const {
  const int kind = tag();
  return kind == DW_TAG_pointer_type || kind == DW_TAG_reference_type || kind == DW_TAG_rvalue_reference_type;
}

bool Die::isRecord() const { return tag() == DW_TAG_structure_type || tag() == DW_TAG_class_type; }

std::string sourcePath(const Die& unit, const char* path) {
  if (path == nullptr || std::string_view(path) == "???") return {};
  const std::filesystem::path folder = unit.text(DW_AT_comp_dir);
  return (folder.is_absolute() ? folder / path : path).lexically_normal();
}

}  // namespace pushtrace::capture
