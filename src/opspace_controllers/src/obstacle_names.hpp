// Requests and signals hold only numbers, so a name is eight of them, each with six of its bytes.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

namespace opspace_controllers {

inline constexpr std::size_t kNameSize = 8, kNameBytes = 6 * kNameSize;

inline std::vector<double> name_code(const std::string& text) {
  std::vector<double> code(kNameSize);
  for (std::size_t i = 0; i < text.size() && i < kNameBytes; ++i)
    code[i / 6] += std::ldexp(static_cast<unsigned char>(text[i]), static_cast<int>(8 * (i % 6)));
  return code;
}

inline std::string name_text(const double* code) {
  std::string text;
  for (std::size_t i = 0; i < kNameBytes; ++i)
    if (const auto byte = static_cast<char>(static_cast<std::uint64_t>(code[i / 6]) >> 8 * (i % 6)))
      text += byte;
  return text;
}

}  // namespace opspace_controllers
