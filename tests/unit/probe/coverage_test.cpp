// Holds docs/coverage.md against the schema.
#include <algorithm>
#include <fstream>
#include <set>
#include <sstream>
#include <string>
#include <vector>

#include "proto/codec/schema.h"
#include "tests/support/catch.h"

namespace pushtrace::proto {
namespace {

using Row = std::vector<std::string>;

// The rows of the table that has this many columns, each cell without the spaces around it.
std::vector<Row> table(size_t columns) {
  std::ifstream page(PUSHTRACE_COVERAGE_PAGE);
  std::vector<Row> rows;
  for (std::string line; std::getline(page, line);) {
    if (!line.starts_with("| ") || line.find('`') == std::string::npos) continue;
    std::istringstream cells(line.substr(1));
    Row row;
    for (std::string cell; std::getline(cells, cell, '|');) row.push_back(cell.substr(1, cell.size() - 2));
    if (row.size() == columns) rows.push_back(row);
  }
  return rows;
}

std::vector<std::string> names(const std::string& cell) {
  std::istringstream words(cell);
  std::vector<std::string> found;
  for (std::string word; words >> word;) found.push_back(word.substr(1, word.size() - 2));
  return found;
}

TEST_CASE("the coverage page lists each call of light capture once") {
  std::multiset<std::string> listed;
  for (const Row& row : table(5)) {
    for (const std::string& name : names(row[1])) listed.insert(name);
  }
  std::multiset<std::string> light;
  for (const CallInfo& call : allCalls()) {
    if (call.light) light.insert(call.name);
  }
  CHECK(listed == light);
}

TEST_CASE("the coverage page is right about full capture and about draws") {
  REQUIRE(!table(5).empty());
  for (const Row& row : table(5)) {
    for (const std::string& name : names(row[1])) {
      INFO(name);
      const CallInfo* call = findCall(name);
      REQUIRE(call != nullptr);
      CHECK(row[2] == (call->full ? "yes" : "no"));
      CHECK((row[3] == "draw") == call->draw);
    }
  }
}

TEST_CASE("the coverage page lists the extensions that only light capture follows") {
  std::set<std::string> listed;
  for (const Row& row : table(2)) {
    for (const std::string& name : names(row[0])) listed.insert(name);
  }
  std::set<std::string> lightOnly;
  for (const ExtensionInfo& extension : allExtensions()) {
    if (extension.support == Support::kLight) lightOnly.insert(extension.name);
  }
  CHECK(listed == lightOnly);
}

}  // namespace
}  // namespace pushtrace::proto
