// How a command describes itself. The parser, --help, the man page and shell completion all come from this description.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "common/intervals.h"

namespace pushtrace::cli {

constexpr int kExitClean = 0;
constexpr int kExitFound = 1;   // errors found, or a probe or comparison differs
constexpr int kExitFailed = 2;  // the job could not be done

// Takes one occurrence of an option. Throws Error for a value that it cannot use.
using Setter = std::function<void(const std::string&)>;

struct Option {
  std::string name;   // without the dashes; empty for an operand, which is required
  std::string value;  // its placeholder, empty for a switch; TRACE, FILE and DIR complete as paths
  std::string help;
  Setter set;                        // empty only for --help
  std::vector<std::string> choices;  // if any: the only values allowed
  bool parsesItself = false;         // `choices` only serves help and completion, and the command judges the value
  char letter = 0;
  bool repeats = false;
};

struct Example {
  std::string command;
  std::string meaning;
};

struct Description {
  std::string name;
  std::string summary;
  std::string details;
  std::vector<Option> options;
  std::vector<Example> examples;
  std::vector<std::string>* program = nullptr;  // set if the command ends in "-- PROGRAM [ARGUMENT...]"
};

class Command {
 public:
  virtual ~Command() = default;
  // The setters write into this object.
  virtual Description describe() = 0;
  // Returns the exit code, or throws Error.
  virtual int run() = 0;
};

using Commands = std::vector<std::unique_ptr<Command>>;

// In the order that --help lists them.
Commands allCommands();
// With the options that every command has.
Description describeFully(Command& command);

std::unique_ptr<Command> captureCommand();
std::unique_ptr<Command> analyzeCommand();
std::unique_ptr<Command> checkCommand();
std::unique_ptr<Command> showCommand();
std::unique_ptr<Command> trimCommand();
std::unique_ptr<Command> replayCommand();
std::unique_ptr<Command> infoCommand();
std::unique_ptr<Command> dumpCommand();
std::unique_ptr<Command> devicesCommand();
std::unique_ptr<Command> sealCommand();
std::unique_ptr<Command> generateCommand();

// Setters for the usual kinds of value, and the options that several commands share.

// Throws Error unless the whole text is a decimal number from `least` to `most`.
uint64_t parseCount(const std::string& text, uint64_t least = 0, uint64_t most = std::numeric_limits<uint64_t>::max());
bool isNumber(const std::string& text);  // only digits
// Throws Error unless the whole text is a finite number that is not negative.
double parseAmount(const std::string& text);

Setter turnOn(bool& target);
Setter storeNumbers(IntervalSet& target);  // "0,10,20-29"

// For strings and paths, optional or not.
template <typename T>
Setter store(T& target) {
  return [&target](const std::string& text) { target = text; };
}

std::vector<Option> concatenate(const std::vector<std::vector<Option>>& lists);
Option traceOperand(std::filesystem::path& trace);
Option textOrJson(bool& json);

}  // namespace pushtrace::cli
