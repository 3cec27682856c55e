#include "cli/command.h"

#include <charconv>
#include <cmath>

#include "cli/printing.h"
#include "common/error.h"

namespace pushtrace::cli {
namespace {

template <typename Number>
bool parseWhole(const std::string& text, Number& number) {
  const char* end = text.data() + text.size();
  const auto [stop, problem] = std::from_chars(text.data(), end, number);
  return problem == std::errc() && stop == end;
}

}  // namespace

Commands allCommands() {
  Commands commands;
  for (const auto make : {checkCommand, captureCommand, analyzeCommand, showCommand, trimCommand, replayCommand,
                          infoCommand, dumpCommand, devicesCommand, sealCommand, generateCommand}) {
    commands.push_back(make());
  }
  return commands;
}

Description describeFully(Command& command) {
  Description description = command.describe();
  description.options.push_back({.name = "quiet",
                                 .help = "Log only warnings and errors, and show no progress.",
                                 .set = [](const std::string&) { beQuiet(); },
                                 .letter = 'q'});
  description.options.push_back({.name = "help", .help = "Show this help.", .letter = 'h'});
  return description;
}

uint64_t parseCount(const std::string& text, uint64_t least, uint64_t most) {
  uint64_t count = 0;
  if (!parseWhole(text, count) || count < least || count > most) {
    const std::string upper = most == std::numeric_limits<uint64_t>::max() ? " up" : " to " + std::to_string(most);
    throw Error("'" + text + "' is not a whole number from " + std::to_string(least) + upper);
  }
  return count;
}

bool isNumber(const std::string& text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string::npos;
}

double parseAmount(const std::string& text) {
  double amount = 0;
  if (!parseWhole(text, amount) || !std::isfinite(amount) || amount < 0) {
    throw Error("'" + text + "' is not a number from 0 up");
  }
  return amount;
}

Setter turnOn(bool& target) {
  return [&target](const std::string&) { target = true; };
}

Setter storeNumbers(IntervalSet& target) {
  return [&target](const std::string& list) { target = parseNumberList(list); };
}

std::vector<Option> concatenate(const std::vector<std::vector<Option>>& lists) {
  std::vector<Option> options;
  for (const std::vector<Option>& list : lists) options.insert(options.end(), list.begin(), list.end());
  return options;
}

Option traceOperand(std::filesystem::path& trace) {
  return {.value = "TRACE",
          .help = "A file written by `pushtrace capture`, perhaps gzipped or zipped. `-` is standard input.",
          .set = store(trace)};
}

Option textOrJson(bool& json) {
  return {.name = "format",
          .value = "FORMAT",
          .help = "How to write the result. The default is text.",
          .set = [&json](const std::string& format) { json = format == "json"; },
          .choices = {"text", "json"}};
}

}  // namespace pushtrace::cli
