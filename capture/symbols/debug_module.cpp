#include "capture/symbols/debug_module.h"

#include <cxxabi.h>
#include <dwarf.h>

#include <algorithm>
#include <cstdlib>

#include "capture/os/process.h"
#include "capture/symbols/locations.h"

namespace pushtrace::capture {
namespace {

constexpr unsigned kDeepestNesting = 64;

const Dwfl_Callbacks kFileSearch = {dwfl_build_id_find_elf, dwfl_standard_find_debuginfo, dwfl_offline_section_address};

// Without its parameters, and without the hash that ends a Rust symbol.
std::string demangled(const char* symbol) {
  const std::unique_ptr<char, decltype(&std::free)> text(
      std::string_view(symbol).starts_with("_Z") ? abi::__cxa_demangle(symbol, nullptr, nullptr, nullptr) : nullptr,
      std::free);
  if (!text) return symbol;
  std::string name = text.get();
  constexpr size_t kHashLength = 19;
  if (name.size() > kHashLength && name.rfind("::h") == name.size() - kHashLength && name.find('(') == name.npos) {
    name.resize(name.size() - kHashLength);
  }
  int depth = 0;
  for (size_t at = name.rfind(')'); at < name.size(); --at) {
    depth += static_cast<int>(name[at] == ')') - static_cast<int>(name[at] == '(');
    if (depth == 0) return name.substr(0, at);
  }
  return name;
}

template <class Value>
const Value* findPiece(const std::map<uint64_t, std::pair<uint64_t, Value>>& pieces, uint64_t address) {
  const auto after = pieces.upper_bound(address);
  if (after == pieces.begin() || address >= std::prev(after)->second.first) return nullptr;
  return &std::prev(after)->second.second;
}

bool holdsCode(const Die& scope, uint64_t address) {
  return std::ranges::any_of(scope.code(), [&](Interval range) { return range.contains(address); });
}

// A block without code of its own may still have blocks that do.
bool addInnerScope(const Die& outer, uint64_t address, std::vector<Die>& scopes, unsigned depth = 0) {
  for (const Die& child : outer.children()) {
    if (child.tag() != DW_TAG_lexical_block && child.tag() != DW_TAG_inlined_subroutine) continue;
    if (holdsCode(child, address)) {
      scopes.push_back(child);
      return true;
    }
    if (depth < kDeepestNesting && child.code().empty() && addInnerScope(child, address, scopes, depth + 1))
      return true;
  }
  return false;
}

}  // namespace

DebugModule::DebugModule(const SeenModule& seen) : seen_(seen) {
  if (seen.buildId.empty() && os::fileStamp(seen.path) != seen.stamp) return;
  session_.reset(dwfl_begin(&kFileSearch));
  if (!session_) return;
  Dwfl_Module* module = dwfl_report_elf(session_.get(), "", seen.path.c_str(), -1, 0, true);
  dwfl_report_end(session_.get(), nullptr, nullptr);
  GElf_Addr unused = 0;
  Elf* file = module != nullptr ? dwfl_module_getelf(module, &unused) : nullptr;
  if (file == nullptr) return;
  const unsigned char* id = nullptr;
  const int idSize = std::max(0, dwfl_module_build_id(module, &id, &unused));
  if (!seen.buildId.empty() && seen.buildId != std::string(id, id + idSize)) return;
  module_ = module;
  pointerBytes_ = gelf_getclass(file) == ELFCLASS32 ? 4 : 8;
  listUnits();
}

// Clang leaves out the table of addresses that libdw would look in.
void DebugModule::listUnits() {
  Dwarf_Addr bias = 0;
  Dwarf* dwarf = dwfl_module_getdwarf(module_, &bias);
  Dwarf_Die entry;
  Dwarf_Die split;
  uint8_t kind = 0;
  for (Dwarf_CU* unit = nullptr;
       dwarf != nullptr && dwarf_get_units(dwarf, unit, &unit, nullptr, &kind, &entry, &split) == 0;) {
    for (const Interval range : Die(entry).code()) unitsByCode_[range.begin] = {range.end, units_.size()};
    units_.push_back({kind == DW_UT_skeleton && Die(split) ? Die(split) : Die(entry), Die(entry)});
  }
}

const DebugModule::Unit* DebugModule::unitAt(uint64_t address) const {
  const size_t* index = findPiece(unitsByCode_, address);
  return index != nullptr ? &units_[*index] : nullptr;
}

std::string DebugModule::symbolAt(uint64_t address) const {
  GElf_Off offset = 0;
  GElf_Sym symbol{};
  const char* name =
      isOpen() ? dwfl_module_addrinfo(module_, address, &offset, &symbol, nullptr, nullptr, nullptr) : nullptr;
  return name != nullptr && offset < symbol.st_size ? demangled(name) : "";
}

SourceLine DebugModule::lineAt(uint64_t address) {
  const Unit* unit = unitAt(address);
  Dwarf_Line* row = unit != nullptr ? dwarf_getsrc_die(unit->lines.raw(), address) : nullptr;
  if (row == nullptr) return {};
  int line = 0;
  int column = 0;
  dwarf_lineno(row, &line);
  dwarf_linecol(row, &column);
  return {sourcePath(unit->lines, dwarf_linesrc(row, nullptr, nullptr)), static_cast<uint32_t>(line),
          static_cast<uint32_t>(column)};
}

std::vector<Die> DebugModule::scopesAt(uint64_t address) {
  const Unit* unit = unitAt(address);
  const Die* function = unit != nullptr ? findPiece(indexOf(unit->entry).functions, address) : nullptr;
  if (function == nullptr) return {};
  std::vector<Die> scopes = {*function};
  while (addInnerScope(Die(scopes.back()), address, scopes)) {
  }
  return scopes;
}

std::string DebugModule::qualifiedName(const Die& entry) {
  std::string name;
  Die part = entry.declaration();
  const bool isType = part.tag() != DW_TAG_subprogram;  // a local one is not named after its function
  for (unsigned depth = 0; part && depth < kDeepestNesting; ++depth) {
    const auto& parents = indexOf(part.unit()).parents;
    const auto found = parents.find(part.id());
    const Die parent = found != parents.end() ? found->second.declaration() : Die();
    std::string own(part.name());
    if (own.starts_with("operator()") && parent.isRecord() && (parent.name().empty() || parent.name()[0] == '<')) {
      own = "<lambda>";
    }
    // GCC names a lambda's class, and rustc each `impl`, in ways that help nobody.
    const bool isNoise = part.isRecord() ? own.starts_with('<') : own.starts_with("{impl#");
    if (!own.empty() && !isNoise) name = name.empty() ? own : own + "::" + name;
    part = parent.tag() == DW_TAG_subprogram && isType ? Die() : parent;
  }
  return name;
}

uint64_t DebugModule::addressOfSymbol(const Die& declaration) {
  if (symbols_.empty()) {
    for (int i = 0, count = dwfl_module_getsymtab(module_); i < count; ++i) {
      GElf_Sym symbol{};
      GElf_Addr address = 0;
      const char* name = dwfl_module_getsym_info(module_, i, &symbol, &address, nullptr, nullptr, nullptr);
      if (name == nullptr || GELF_ST_TYPE(symbol.st_info) == STT_TLS || symbol.st_size == 0) continue;
      // Two static functions or variables may share a name.
      if (const auto [known, isNew] = symbols_.emplace(name, address); !isNew && known->second != address) {
        known->second = 0;
      }
    }
  }
  const std::string_view linkageName = declaration.text(DW_AT_linkage_name);
  const auto symbol = symbols_.find(linkageName.empty() ? declaration.name() : linkageName);
  return symbol != symbols_.end() ? symbol->second : 0;
}

Die DebugModule::codeOf(const Die& function) {
  if (!function.code().empty()) return function;
  const std::vector<Die> scopes = scopesAt(addressOfSymbol(function));
  return scopes.empty() ? Die() : scopes.front();
}

DebugModule::UnitIndex& DebugModule::indexOf(const Die& unit) {
  const auto [entry, isNew] = indexes_.try_emplace(unit.id());
  if (isNew) addToIndex(unit, entry->second, 0);
  return entry->second;
}

void DebugModule::addToIndex(const Die& parent, UnitIndex& index, unsigned depth) {
  for (const Die& child : parent.children()) {
    const int tag = child.tag();
    if (tag == DW_TAG_variable) {
      const bool isExtern = child.hasOwn(DW_AT_external) && child.hasOwn(DW_AT_declaration) && !parent.isRecord();
      const uint64_t address = isExtern ? addressOfSymbol(child) : fixedAddress(child).value_or(0);
      if (address != 0) index.globals.push_back({child, address});
    }
    if (tag != DW_TAG_subprogram && tag != DW_TAG_namespace && tag != DW_TAG_lexical_block && tag != DW_TAG_typedef &&
        tag != DW_TAG_union_type && tag != DW_TAG_enumeration_type && !child.isRecord()) {
      continue;
    }
    if (depth != 0) index.parents.emplace(child.id(), parent);
    if (tag == DW_TAG_subprogram) {
      for (const Interval range : child.code()) index.functions[range.begin] = {range.end, child};
    }
    if (depth < kDeepestNesting) addToIndex(child, index, depth + 1);
  }
}

void DebugModule::indexAllUnits() {
  if (std::exchange(allIndexed_, true)) return;
  for (const Unit& unit : units_) addTopLevel(unit.entry, 0);
}

void DebugModule::addTopLevel(const Die& parent, unsigned depth) {
  constexpr size_t kMostNamesakes = 8;  // most are copies from one header
  for (const Die& child : parent.children()) {
    if (child.tag() == DW_TAG_namespace && depth < kDeepestNesting && child.name() != "std") {
      addTopLevel(child, depth + 1);
    } else if (child.isRecord() && !child.hasOwn(DW_AT_declaration) && !child.name().empty()) {
      if (records_.count(child.name()) < kMostNamesakes) records_.emplace(child.name(), child);
    } else if (child.tag() == DW_TAG_variable) {
      if (const auto address = fixedAddress(child)) globals_.emplace(*address, child);
    }
  }
}

Die DebugModule::completeType(const Die& type) {
  const Die peeled = type.peeled();
  if (!peeled.isRecord() || !peeled.hasOwn(DW_AT_declaration)) return peeled;
  const auto [known, isNew] = completed_.emplace(peeled.id(), peeled);
  if (!isNew) return known->second;
  indexAllUnits();
  Die found;
  for (auto [each, end] = records_.equal_range(peeled.name()); each != end; ++each) {
    const Die& definition = each->second;
    const bool agrees = !found || found.number(DW_AT_byte_size) == definition.number(DW_AT_byte_size);
    if ((found && agrees) || qualifiedName(definition) != qualifiedName(peeled)) continue;
    if (!agrees) return peeled;
    found = definition;
  }
  return known->second = found ? found : peeled;
}

DebugModule::Global DebugModule::globalBefore(uint64_t address) {
  indexAllUnits();
  const auto after = globals_.upper_bound(address);
  return after == globals_.begin() ? Global{} : Global{std::prev(after)->second, std::prev(after)->first};
}

}  // namespace pushtrace::capture
