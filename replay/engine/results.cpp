#include "replay/engine/results.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <fstream>

#include "common/error.h"
#include "replay/engine/objects.h"

namespace pushtrace::replay::pixels {
namespace {

void makeFolder(const std::filesystem::path& folder) {
  std::error_code error;
  if (!folder.empty()) std::filesystem::create_directories(folder, error);
  if (error) throw Error(fmt::format("cannot make the folder {}: {}", folder.string(), error.message()));
}

std::string hashOf(std::span<const uint8_t> bytes) {
  const XXH128_hash_t hash = XXH3_128bits(bytes.data(), bytes.size());
  return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
}

// Without the padding between rows, which the copy did not write and which differs between devices.
std::vector<uint8_t> gather(const ReadbackSource& source) {
  const proto::CopyFootprint& shape = source.footprint;
  std::vector<uint8_t> bytes;
  for (uint64_t slice = 0; slice < shape.slices; ++slice) {
    for (uint64_t row = 0; row < shape.rows; ++row) {
      const uint8_t* first = source.bytes + slice * shape.slicePitch + row * shape.rowPitch;
      bytes.insert(bytes.end(), first, first + shape.rowBytes);
    }
  }
  return bytes;
}

void save(const std::filesystem::path& path, std::span<const uint8_t> bytes) {
  std::ofstream file(path, std::ios::binary);
  file.write(reinterpret_cast<const char*>(bytes.data()), static_cast<std::streamsize>(bytes.size()));
  file.close();
  if (!file) throw Error(fmt::format("cannot write {}", path.string()));
}

}  // namespace

ResultCollector::ResultCollector(const PixelOptions& options, PixelResult& result)
    : options_(options), result_(result) {
  if (options.checkOnly) return;
  if (!options.compare.empty()) {
    std::error_code unknown;
    if (std::filesystem::equivalent(options.compare, options.screenshots, unknown)) {
      throw Error("--screenshots would overwrite the frames that --compare reads; name another folder");
    }
    const auto& byDefault = options.screenshots.empty() ? options.compare : options.screenshots;
    comparer_.emplace(options.compare, options.differences.empty() ? byDefault : options.differences);
    result.threshold = options.threshold;
    makeFolder(options.differences);
  }
  makeFolder(options.screenshots);
  makeFolder(options.readbacks);
}

bool ResultCollector::wantsFrame(uint64_t frame) const {
  return selects(frame) &&
         (!options_.screenshots.empty() || options_.experiment != Experiment::kNone || compares(frame));
}

void ResultCollector::takeFrame(uint64_t frame, const replay::Image& image) {
  if (options_.experiment != Experiment::kNone) frameHashes_[frame] = hashOf(image.rgb);
  if (!options_.screenshots.empty()) {
    writePng(screenshotPath(options_.screenshots, frame), image);
    ++result_.screenshots;
  }
  if (!compares(frame)) return;
  const FrameComparison comparison = comparer_->compare(frame, image);
  if (!comparison.sameSize)
    result_.warnings.push_back(fmt::format("frame {} and its screenshot differ in size", frame));
  result_.compared.push_back({frame, comparison.difference.psnr, comparison.difference.differingPixels,
                              comparison.differenceImage.value_or(std::filesystem::path())});
}

void ResultCollector::finishComparison(uint64_t frames) {
  if (!comparer_) return;
  std::set<uint64_t> unmatched = comparer_->frames();
  for (const ComparedFrame& each : result_.compared) unmatched.erase(each.frame);
  for (const uint64_t frame : unmatched) {
    if (selects(frame)) result_.missingFrames.push_back(frame);
  }
  if (options_.frames.empty()) return;  // the folder's screenshots are then the selection
  for (uint64_t frame = 0; frame < frames; ++frame) {
    if (selects(frame) && !compares(frame)) result_.missingScreenshots.push_back(frame);
  }
}

bool ResultCollector::countGuess(uint64_t place) {
  const auto known = guessesByPlace_.find(place);
  if (known != guessesByPlace_.end()) ++result_.guesses[known->second].count;
  return known != guessesByPlace_.end();
}

size_t ResultCollector::takeGuess(uint64_t place, GuessedAddresses first) {
  guessesByPlace_[place] = result_.guesses.size();
  result_.guesses.push_back(std::move(first));
  return result_.guesses.size();
}

void ResultCollector::takeReadback(uint64_t record, const ReadbackSource& source) {
  const std::vector<uint8_t> bytes = gather(source);
  Readback readback{record, bytes.size(), hashOf(bytes), {}};
  if (options_.experiment != Experiment::kNone) readbackHashes_.push_back(readback.hash);
  if (!options_.readbacks.empty()) {
    readback.file = options_.readbacks / fmt::format("readback-{:06}.bin", result_.readbacks.size());
    save(readback.file, bytes);
  }
  if (listsReadbacks()) result_.readbacks.push_back(std::move(readback));
}

}  // namespace pushtrace::replay::pixels
