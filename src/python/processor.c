// Built for any x86-64, so that the wheel can ask before it loads code that needs more.

// The level that the processor and the operating system support: 3 has AVX2 and 4 has AVX-512; 1 stands for less.
int fioinv_processor_level(void) {
  if (__builtin_cpu_supports("x86-64-v4")) return 4;
  return __builtin_cpu_supports("x86-64-v3") ? 3 : 1;
}
