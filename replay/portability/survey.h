// What the pre-flight learns of one captured device's memory, images and descriptors.
#pragma once

#include "replay/pixels/model/step.h"
#include "replay/portability/formats.h"

namespace pushtrace::replay::pixels {

struct DeviceSurvey {
  DeviceSurvey(const Capabilities& offered, const Device& captured, const VkDeviceCreateInfo& info, MismatchLog& log,
               Plan& plan, AliasFinder& aliases)
      : demands(offered, captured, info, log), plan(plan), aliases(aliases) {}

  Demands demands;
  FormatPlanner formats;
  AlignmentPlanner alignment;
  Plan& plan;
  AliasFinder& aliases;
};

// For calls whose Device has a survey.
void addSurveyRules(CallTable& rules);
void surveyWrittenDescriptors(Step& step);

}  // namespace pushtrace::replay::pixels
