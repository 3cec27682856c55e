#include "tests/programs/puppet/line.h"

#include <sstream>

namespace pushtrace::test {

Line::Line(const std::string& text) {
  std::istringstream stream(text);
  stream >> verb_;
  for (std::string key, value; std::getline(stream >> std::ws, key, '=');) {
    std::getline(stream, value, ' ');
    values_[key] = value;
  }
}

std::string Line::word(const std::string& key) const { return has(key) ? values_.at(key) : ""; }

uint32_t Line::number(const std::string& key) const { return has(key) ? std::stoul(word(key)) : 0; }

std::vector<std::string> Line::words(const std::string& key) const {
  std::vector<std::string> list;
  std::istringstream stream(word(key));
  for (std::string item; std::getline(stream, item, ',');) list.push_back(item);
  return list;
}

std::vector<uint32_t> Line::numbers(const std::string& key) const {
  std::vector<uint32_t> list;
  for (const std::string& item : words(key)) list.push_back(std::stoul(item));
  return list;
}

std::string Line::text(const std::string& key) const {
  const std::string hex = word(key);
  std::string decoded;
  for (size_t i = 0; i < hex.size(); i += 2) decoded += static_cast<char>(std::stoi(hex.substr(i, 2), nullptr, 16));
  return decoded;
}

}  // namespace pushtrace::test
