#version 460
layout(constant_id = 0) const int N = 2;
layout(constant_id = 1) const bool FAST = true;
const ivec2 kPair = ivec2(N, N % 3);
layout(push_constant) uniform Block { float low; float high; float taps[(N * 2 + 1) / 2]; } pc;
layout(binding = 0) buffer Out { float sum; int index; };

void main() {
  switch (N >> 1) {
    case 0: sum = pc.low; break;
    case 1: sum = FAST && index > 0 ? pc.high : pc.taps[kPair.y]; break;
    default: for (int i = 0; i < N; ++i) sum += pc.taps[i];
  }
}
