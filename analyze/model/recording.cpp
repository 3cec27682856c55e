#include "analyze/model/recording.h"

namespace pushtrace::analyze {

const char* lossText(Loss loss) {
  switch (loss) {
    case Loss::kNeverPushed:
      break;
    case Loss::kSecondaryStart:
      return "never pushed in this secondary command buffer, which inherits nothing";
    case Loss::kAfterSecondaries:
      return "not pushed since vkCmdExecuteCommands, which leaves every byte undefined";
    case Loss::kMultiviewSubpass:
      return "lost when a subpass of a multiview render pass began";
    case Loss::kMultiviewRendering:
      return "perhaps lost when vkCmdBeginRendering began a multiview pass";
    case Loss::kGeneratedCommands:
      return "lost when generated commands ran";
  }
  return "never pushed in this command buffer";
}

}  // namespace pushtrace::analyze
