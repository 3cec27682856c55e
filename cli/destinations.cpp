#include "cli/destinations.h"

#include <algorithm>
#include <cctype>
#include <map>

#include "cli/printing.h"
#include "cli/system.h"
#include "common/error.h"

namespace pushtrace::cli {

std::string Destinations::extensions() const {
  std::string text = ".txt";
  for (size_t i = 1; i < formats_.size(); ++i) text += (i + 1 == formats_.size() ? " or ." : ", .") + formats_[i];
  return text;
}

std::vector<Option> Destinations::options() {
  return {{.name = "output",
           .value = "FILE",
           .help = "Write the report here instead of to standard output, in the format that the extension names: " +
                   extensions() + ". `-` is standard output.",
           .set =
               [this](const std::string& file) {
                 printsToo_ |= file == "-";
                 if (file != "-") files_.emplace_back(file);
               },
           .letter = 'o',
           .repeats = true},
          {.name = "format",
           .value = "FORMAT",
           .help = "How to write the report, whatever the extension. The default is text.",
           .set = store(format_),
           .choices = formats_}};
}

std::string Destinations::formatOf(const std::filesystem::path& file) const {
  if (!format_.empty()) return format_;
  std::string name = file.filename().string();
  std::ranges::transform(name, name.begin(), [](unsigned char letter) { return std::tolower(letter); });
  const std::map<std::string, std::string> formats = {{"", "text"},       {".txt", "text"}, {".log", "text"},
                                                      {".json", "json"},  {".htm", "html"}, {".html", "html"},
                                                      {".sarif", "sarif"}};
  const auto found = formats.find(name.ends_with(".sarif.json") ? ".sarif" : std::filesystem::path(name).extension());
  if (found == formats.end() || std::ranges::count(formats_, found->second) == 0) {
    throw Error("cannot tell the format of " + file.string() + "; end it in " + extensions() + ", or add --format");
  }
  return found->second;
}

bool Destinations::wants(const std::string& format) const {
  return format_ == format || std::ranges::any_of(files_, [&](const auto& file) { return formatOf(file) == format; });
}

void Destinations::check(const std::filesystem::path& trace) const {
  std::error_code ignored;
  for (const std::filesystem::path& file : files_) {
    if (file.extension() == ".pushtrace" || file == trace || std::filesystem::equivalent(file, trace, ignored)) {
      throw Error("-o names the report, and " + file.string() + " is a trace; choose a name such as report.html");
    }
    static_cast<void>(formatOf(file));
    requireWritable(file);
  }
  if (prints() && format_ == "html" && isTerminal(Stream::kOutput)) {
    throw Error("a terminal cannot show HTML; add -o report.html");
  }
}

void Destinations::write(const Render& render, const std::string& verdict) const {
  if (prints()) print(render(formatOf(""), wantsColour(Stream::kOutput)));
  for (const std::filesystem::path& file : files_) {
    writeFile(file, render(formatOf(file), false));
    logInfo("wrote " + file.string() + ": " + verdict);
  }
}

}  // namespace pushtrace::cli
