// One line of a puppet script: a verb, then KEY=VALUE words. A list is joined by commas, and text is hex-encoded.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace pushtrace::test {

class Line {
 public:
  explicit Line(const std::string& text);

  [[nodiscard]] const std::string& verb() const { return verb_; }
  [[nodiscard]] bool has(const std::string& key) const { return values_.count(key) != 0; }
  [[nodiscard]] std::string word(const std::string& key) const;  // empty if it is absent
  [[nodiscard]] uint32_t number(const std::string& key) const;   // 0 if it is absent
  [[nodiscard]] std::vector<std::string> words(const std::string& key) const;
  [[nodiscard]] std::vector<uint32_t> numbers(const std::string& key) const;
  [[nodiscard]] std::string text(const std::string& key) const;

 private:
  std::string verb_;
  std::map<std::string, std::string> values_;
};

}  // namespace pushtrace::test
