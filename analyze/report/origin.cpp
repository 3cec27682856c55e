#include "analyze/report/origin.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

namespace pushtrace::analyze {

Origin originOf(const proto::Origins& origins, uint32_t site) {
  constexpr size_t kMostFrames = 96;
  const proto::CallSite* call = origins.findSite(site);
  Origin origin;
  for (uint32_t frame = call ? call->frame : 0; frame != 0 && origin.size() < kMostFrames;) {
    origin.push_back({origins.frame(frame), origin.size() < call->wrapperFrames, origin.size() >= call->sureFrames});
    frame = origin.back().caller;
  }
  return origin;
}

const OriginFrame* namedFrame(const Origin& origin) {
  const auto found = std::ranges::find(origin, false, &OriginFrame::wrapper);
  return found == origin.end() ? nullptr : &*found;
}

const OriginFrame* wrapperFrame(const Origin& origin) {
  const auto found = std::ranges::find_if(origin, [](const OriginFrame& frame) {
    return frame.wrapper && frame.line != 0 && !frame.function.starts_with("vk::") &&
           !frame.function.starts_with("ash::");
  });
  return found == origin.end() ? nullptr : &*found;
}

std::string shortPath(const std::string& path) {
  std::error_code ignored;
  const std::filesystem::path relative =
      std::filesystem::path(path).lexically_normal().lexically_relative(std::filesystem::current_path(ignored));
  return relative.empty() || *relative.begin() == ".." ? path : relative.string();
}

std::string placeText(const OriginFrame& frame) {
  if (frame.file.empty() || frame.line == 0) {
    return frame.module.empty() ? "generated code" : fmt::format("{}+{:#x}", frame.module, frame.offset);
  }
  return fmt::format("{}:{}{}", shortPath(frame.file), frame.line,
                     frame.column == 0 ? "" : ":" + std::to_string(frame.column));
}

std::string frameText(const OriginFrame& frame) {
  return placeText(frame) + (frame.function.empty() ? "" : " in " + frame.function) + (frame.likely ? " (likely)" : "");
}

}  // namespace pushtrace::analyze
