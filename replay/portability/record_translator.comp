// Copies instances or shader records, and swaps one key in each for the replay's. See record_translator.h.
#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(local_size_x = 64) in;
layout(constant_id = 0) const uint kJobsLow = 0;
layout(constant_id = 1) const uint kJobsHigh = 0;

const uint kInstances = 0, kInstancePointers = 1, kShaderRecords = 2, kRayGeneration = 3;
const uint kInstanceBytes = 64, kReferenceWord = 14, kHandleBytes = 32, kLongestRecord = 4096;

layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint at[]; };
// Entries are a key and its replacement, in the order of the keys' words.
layout(buffer_reference, buffer_reference_align = 8) readonly buffer Table { uvec2 entries; uint count; };
layout(buffer_reference, buffer_reference_align = 8) readonly buffer Job {
  uvec2 source;
  uvec2 target;
  uvec2 table;
  uvec2 indirect;
  uvec2 indirectCopy;
  uint kind;
  uint sourceBytes;
  uint stride;
  uint targetBytes;
};

uvec2 plus(uvec2 address, uint bytes) {
  uint carry;
  uint low = uaddCarry(address.x, bytes, carry);
  return uvec2(low, address.y + carry);
}

// Returns whether the table has the key.
bool replaceKey(Table table, Words key, uint keyWords) {
  uint first = 0, last = table.count;
  while (first < last) {
    uint middle = (first + last) / 2;
    Words entry = Words(plus(table.entries, middle * keyWords * 8));
    uint word = 0;
    while (word < keyWords && entry.at[word] == key.at[word]) ++word;
    if (word == keyWords) {
      for (word = 0; word < keyWords; ++word) key.at[word] = entry.at[keyWords + word];
      return true;
    }
    if (entry.at[word] < key.at[word]) first = middle + 1; else last = middle;
  }
  return false;
}

void copyWords(uvec2 from, uvec2 to, uint count) {
  for (uint word = 0; word < count; ++word) Words(to).at[word] = Words(from).at[word];
}

// `indirect` is a VkAccelerationStructureBuildRangeInfoKHR.
void translateInstances(Job job, uint first, uint step) {
  uvec2 source = job.source;
  uint count = job.targetBytes / kInstanceBytes;
  if (job.indirect != uvec2(0)) {
    count = min(count, Words(job.indirect).at[0]);
    source = plus(source, Words(job.indirect).at[1]);
    for (uint word = first; word < 4; word += step) Words(job.indirectCopy).at[word] = word == 0 ? count : 0;
  }
  for (uint index = first; index < count; index += step) {
    uvec2 from = plus(source, index * (job.kind == kInstances ? kInstanceBytes : 8));
    if (job.kind == kInstancePointers) from = uvec2(Words(from).at[0], Words(from).at[1]);
    uvec2 to = plus(job.target, index * kInstanceBytes);
    copyWords(from, to, kInstanceBytes / 4);
    replaceKey(Table(job.table), Words(plus(to, kReferenceWord * 4)), 2);
  }
}

// `indirect` is this table's address, size and stride in a VkTraceRaysIndirectCommand2KHR. The first has no stride.
void translateRecords(Job job, uint first, uint step) {
  uvec2 source = job.source;
  uint bytes = job.sourceBytes, stride = job.stride;
  bool indirect = job.indirect != uvec2(0);
  if (indirect) {
    Words region = Words(job.indirect);
    source = uvec2(region.at[0], region.at[1]);
    bytes = source == uvec2(0) ? 0 : region.at[2];
    stride = job.kind == kRayGeneration ? 0 : region.at[4];
  }
  uint recordBytes = stride != 0 ? stride : min(bytes, kLongestRecord);
  uint paddedBytes = (recordBytes + kHandleBytes - 1) / kHandleBytes * kHandleBytes;
  uint count = min(bytes, recordBytes) < kHandleBytes ? 0 : stride == 0 ? 1 : (bytes - kHandleBytes) / stride + 1;
  if (count != 0) count = min(count, job.targetBytes / paddedBytes);

  if (indirect && first == 0) {
    Words region = Words(job.indirectCopy);
    region.at[0] = count != 0 ? job.target.x : 0;
    region.at[1] = count != 0 ? job.target.y : 0;
    region.at[2] = count * paddedBytes;
    region.at[3] = 0;
    if (job.kind == kRayGeneration) {
      copyWords(plus(job.indirect, 88), plus(job.indirectCopy, 88), 3);  // width, height and depth
    } else {
      region.at[4] = stride != 0 ? paddedBytes : 0;
      region.at[5] = 0;
    }
  }
  for (uint index = first; index < count; index += step) {
    uvec2 to = plus(job.target, index * paddedBytes);
    copyWords(plus(source, index * stride), to, min(recordBytes, bytes - index * stride) / 4);
    if (replaceKey(Table(job.table), Words(to), kHandleBytes / 4)) continue;
    for (uint word = 0; word < kHandleBytes / 4; ++word) Words(to).at[word] = 0;  // runs no shader
  }
}

void main() {
  Job job = Job(plus(uvec2(kJobsLow, kJobsHigh), gl_WorkGroupID.y * 64));
  uint step = gl_NumWorkGroups.x * gl_WorkGroupSize.x;
  if (job.kind <= kInstancePointers) {
    translateInstances(job, gl_GlobalInvocationID.x, step);
  } else {
    translateRecords(job, gl_GlobalInvocationID.x, step);
  }
}
