// Instances name acceleration structures by address, and shader records name shaders by a driver's opaque handle.
//
// Either may be written by a copy or a shader just before its use, and a handle may look like any other data. So they
// are translated where they are used: a compute shader copies the records into memory of the replayer's own, and looks
// each key up in a table. The program's buffers keep the captured values. The shader takes no descriptor and no push,
// so it disturbs only the bound compute pipeline, which is bound again.
#pragma once

#include "replay/portability/own_buffer.h"

namespace pushtrace::replay::pixels {

// Keys and their replacements, for the shader to search.
class KeyTable {
 public:
  using Key = std::vector<uint32_t>;

  explicit KeyTable(ReplayDevice& device);

  // No running work may use the table. All keys and replacements are of one size.
  void fill(const std::map<Key, Key>& entries);
  [[nodiscard]] VkDeviceAddress address() const { return header_.address(); }

 private:
  ReplayDevice& device_;
  OwnBuffer header_;
  std::optional<OwnBuffer> entries_;
};

// As in record_translator.comp.
struct TranslationJob {
  enum class Kind : uint32_t { kInstances, kInstancePointers, kShaderRecords, kRayGeneration };

  VkDeviceAddress source = 0;
  VkDeviceAddress target = 0;
  VkDeviceAddress table = 0;
  VkDeviceAddress indirect = 0;      // if not 0, the device reads there which records are meant
  VkDeviceAddress indirectCopy = 0;  // and writes here where it put them
  Kind kind = Kind::kInstances;
  uint32_t sourceBytes = 0;  // of shader records
  uint32_t stride = 0;       // likewise; the target's is rounded up to a whole handle, which suits every device
  uint32_t targetBytes = 0;
};

class RecordTranslator {
 public:
  static RecordTranslator& of(ReplayDevice& device);  // made on first use
  explicit RecordTranslator(ReplayDevice& device);

  // Memory for one command and its jobs. The recording's next such command uses it again.
  VkDeviceAddress workspace(Recording& recording, VkDeviceSize size);
  // The table of acceleration structures, as they are whenever the recording runs.
  VkDeviceAddress structureTable(Recording& recording);
  // Records the jobs between barriers. Due before each command that uses the workspace, even with no job.
  void record(Recording& recording, std::span<const TranslationJob> jobs);

 private:
  uint32_t store(Recording& recording, const TranslationJob& job);
  void refreshStructures();

  ReplayDevice& device_;
  OwnBuffer jobs_;  // a dispatch names one by its base workgroup
  std::vector<uint32_t> freeJobs_;
  uint32_t usedJobs_ = 0;
  KeyTable structures_;
  uint64_t structureChanges_ = 0;
  Unique<VkPipelineLayout> layout_;
  Unique<VkPipeline> pipeline_;
};

}  // namespace pushtrace::replay::pixels
