// The symbols and debug information of one program or library. Addresses are those of its file, before loading.
#pragma once

#include <elfutils/libdwfl.h>

#include <map>
#include <memory>
#include <unordered_map>

#include "capture/sightings.h"
#include "capture/symbols/die.h"

namespace pushtrace::capture {

struct SourceLine {
  std::string file;
  uint32_t line = 0;
  uint32_t column = 0;
};

// It reads a unit only once that is asked about, since a game's debug information may take gigabytes.
class DebugModule {
 public:
  struct Global {
    Die variable;
    uint64_t address = 0;
  };

  // If the file is gone or has been rebuilt, the module knows nothing.
  explicit DebugModule(const SeenModule& seen);

  [[nodiscard]] bool isOpen() const { return module_ != nullptr; }
  [[nodiscard]] const SeenModule& seen() const { return seen_; }
  [[nodiscard]] uint32_t pointerBytes() const { return pointerBytes_; }

  [[nodiscard]] std::string symbolAt(uint64_t address) const;
  SourceLine lineAt(uint64_t address);
  // The function, then the blocks and inlined functions inside it.
  std::vector<Die> scopesAt(uint64_t address);
  std::string qualifiedName(const Die& entry);
  // The entry with the code of a function that may be only declared.
  Die codeOf(const Die& function);

  // Peeled, and looked up in other units if its own only declares it.
  Die completeType(const Die& type);
  const std::vector<Global>& globalsOf(const Die& unit) { return indexOf(unit).globals; }
  // The last to start at or before the address.
  Global globalBefore(uint64_t address);

 private:
  struct UnitIndex {
    std::map<uint64_t, std::pair<uint64_t, Die>> functions;  // by where a piece of code begins, with its end
    std::unordered_map<const void*, Die> parents;
    std::vector<Global> globals;
  };

  struct Unit {
    Die entry;
    Die lines;  // differs for split debug information
  };

  void listUnits();
  uint64_t addressOfSymbol(const Die& declaration);  // 0 if it is not known
  const Unit* unitAt(uint64_t address) const;
  UnitIndex& indexOf(const Die& unit);
  void addToIndex(const Die& parent, UnitIndex& index, unsigned depth);
  void indexAllUnits();
  void addTopLevel(const Die& parent, unsigned depth);

  SeenModule seen_;
  std::unique_ptr<Dwfl, decltype(&dwfl_end)> session_{nullptr, dwfl_end};
  Dwfl_Module* module_ = nullptr;
  uint32_t pointerBytes_ = sizeof(void*);
  std::vector<Unit> units_;
  std::map<uint64_t, std::pair<uint64_t, size_t>> unitsByCode_;
  std::unordered_map<const void*, UnitIndex> indexes_;

  bool allIndexed_ = false;
  std::unordered_multimap<std::string_view, Die> records_;
  std::unordered_map<const void*, Die> completed_;
  std::map<uint64_t, Die> globals_;
  std::unordered_map<std::string_view, uint64_t> symbols_;
};

}  // namespace pushtrace::capture
