// Follows the calls that create and name devices, buffers, layouts, shaders, pipelines and render passes.
#pragma once

#include <deque>
#include <unordered_map>

#include "analyze/model/pipeline_store.h"
#include "proto/codec/decoder.h"

namespace pushtrace::analyze {

class ObjectTable {
 public:
  ObjectTable(Budget& budget, const uint64_t& frame)
      : layouts(budget, frame, site),
        shaders(budget, frame, site),
        pipelines(budget, frame, site, layouts, shaders),
        budget_(budget),
        frame_(frame) {}

  // Ignores other calls. A creation that failed or never returned still counts: it may be the fault.
  void take(proto::Decoder& decoder, const proto::Call& call);

  void skipNumbers(uint64_t ofPipelines, uint64_t ofBuffers) {
    pipelines.skipNumbers(ofPipelines);
    nextBuffer_ += ofBuffers;
  }

  // A device that the trace never created gets a stand-in without limits.
  DeviceHandles& handlesOf(VkDevice device);

  proto::Origins origins;
  uint32_t site = 0;  // of the call that is being taken
  std::deque<Device> devices;
  LayoutStore layouts;
  ShaderStore shaders;
  PipelineStore pipelines;

 private:
  DeviceHandles& addDevice(VkDevice device);
  void takeDeviceCall(proto::Decoder& decoder, const proto::Call& call);
  void takeBufferCall(proto::Decoder& decoder, const proto::Call& call);
  void takeModuleCall(proto::Decoder& decoder, const proto::Call& call);
  void createLayout(VkDevice device, const VkPipelineLayoutCreateInfo* info, const VkPipelineLayout* created);
  void name(VkDevice device, VkObjectType type, uint64_t handle, const char* text);
  template <class Args>
  void createPipelines(const Args& call);
  template <class Args>
  void createShaderObjects(const Args& call);
  template <class Args>
  void createRenderPass(const Args& call);
  template <class Args, class Map>
  void createGeneratedCommands(const Args& call, Map DeviceHandles::*map);

  Budget& budget_;
  const uint64_t& frame_;
  uint64_t nextBuffer_ = 0;
  std::deque<DeviceHandles> handles_;
  std::unordered_map<VkDevice, DeviceHandles*> live_;
};

}  // namespace pushtrace::analyze
