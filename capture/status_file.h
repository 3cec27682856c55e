// The file in which the captured processes tell the launcher what they did. The launcher keeps it locked, so the layer
// can tell whether the launcher is still there. An entry is its kind, the process id, a space, a text and a NUL.
// Before the entries stands a mark for the loss of one, which can be set even when the disk is full.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/file.h"

namespace pushtrace::capture {

struct StatusEntry {
  enum class Kind : char {
    kInstance = 'I',  // its text is the engine's name
    kTrace = 'T',
    kHidden = 'H',
    kWarning = 'W',
    kFailure = 'F',
  };

  Kind kind;
  uint32_t processId;
  std::string text;
};

// The launcher's end. The file lasts as long as this does.
class StatusFile {
 public:
  // Throws Error if the folder cannot be written to.
  explicit StatusFile(const std::string& folder);
  StatusFile(const StatusFile&) = delete;
  StatusFile& operator=(const StatusFile&) = delete;
  ~StatusFile() { File::remove(path()); }

  [[nodiscard]] const std::string& path() const { return file_.path(); }
  // If entries were lost, the last one is a failure that says so.
  [[nodiscard]] std::vector<StatusEntry> read() const;

 private:
  File file_;
};

// The layer's end. Does nothing if the file is gone.
void appendStatus(const std::string& statusFile, const StatusEntry& entry);

// The name for a trace whose first choice is taken: game.pushtrace becomes game.1234.pushtrace, then game.1234-2...
std::string numberedName(const std::string& path, uint32_t processId, unsigned attempt);

}  // namespace pushtrace::capture
