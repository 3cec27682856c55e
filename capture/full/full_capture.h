// All that full capture keeps for one device. Each part has a lock of its own; one that calls another comes later here.
#pragma once

#include "capture/full/images.h"
#include "capture/full/pending_work.h"
#include "capture/full/render_passes.h"
#include "capture/full/shader_stores.h"
#include "capture/full/storage_descriptors.h"
#include "capture/full/templates.h"
#include "capture/full/translated_calls.h"

namespace pushtrace::capture {

class FullCapture {
 public:
  FullCapture(Device& device, const VkPhysicalDeviceMemoryProperties& properties)
      : next(device), memory(device, properties), buffers(memory), images(device, memory), pendingWork(device, *this) {}

  template <class Visit>
  void forEachObserver(const Visit& visit) {
    visit(renderPasses);
    visit(shaderStores);
    visit(storageDescriptors);
    visit(memory);
    visit(buffers);
    visit(images);
    visit(pendingWork);
  }

  const TranslatedFunctions next;
  Templates templates;
  RenderPasses renderPasses;
  ShaderStores shaderStores;
  StorageDescriptors storageDescriptors;
  MappedMemory memory;
  Buffers buffers;
  Images images;
  PendingWork pendingWork;
};

}  // namespace pushtrace::capture
