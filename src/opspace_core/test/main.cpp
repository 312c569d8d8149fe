// Runs the cases whose names contain the first argument, and counts allocations for them.
#include <cerrno>
#include <cstdlib>
#include <iostream>
#include <map>

#include "rig.hpp"

namespace {

thread_local std::size_t count = 0;

std::map<std::string, std::function<void()>>& cases() {
  static std::map<std::string, std::function<void()>> all;
  return all;
}

}  // namespace

// Eigen calls malloc itself, so counting `new` would not be enough.
#ifdef __SANITIZE_ADDRESS__
extern "C" int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void*,
                                                                  std::size_t),
                                                         void (*)(const volatile void*));
const int kHooked = __sanitizer_install_malloc_and_free_hooks(
    [](const volatile void*, std::size_t) { ++count; }, [](const volatile void*) {});
#else
#pragma GCC visibility push(default)  // So that the shared libraries' calls come here too.
extern "C" {
void* __libc_malloc(std::size_t);
void* __libc_calloc(std::size_t, std::size_t);
void* __libc_realloc(void*, std::size_t);
void* __libc_memalign(std::size_t, std::size_t);

void* malloc(std::size_t size) { return ++count, __libc_malloc(size); }
void* calloc(std::size_t items, std::size_t size) { return ++count, __libc_calloc(items, size); }
void* realloc(void* block, std::size_t size) { return ++count, __libc_realloc(block, size); }
void* aligned_alloc(std::size_t to, std::size_t size) { return ++count, __libc_memalign(to, size); }
int posix_memalign(void** block, std::size_t to, std::size_t size) {
  return (*block = aligned_alloc(to, size)) ? 0 : ENOMEM;
}
}
#pragma GCC visibility pop
#endif

namespace opspace::testing {

bool test_case(const std::string& name, std::function<void()> body) {
  return cases().emplace(name, std::move(body)).second;
}

void expect(bool condition, const std::string& message) {
  if (!condition) throw std::runtime_error(message);
}

std::size_t allocations() { return count; }

}  // namespace opspace::testing

int main(int argc, char** argv) {
  int passed = 0, failed = 0;
  for (const auto& [name, body] : cases()) {
    if (argc > 1 && name.find(argv[1]) == std::string::npos) continue;
    try {
      body();
      ++passed;
    } catch (const std::exception& error) {
      std::cout << "FAILED " << name << ": " << error.what() << "\n";
      ++failed;
    }
  }
  std::cout << "core: " << passed << " passed, " << failed << " failed\n";
  return failed > 0 || passed == 0;
}
