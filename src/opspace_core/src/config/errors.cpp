#include "opspace/errors.hpp"

#include <algorithm>
#include <cctype>
#include <locale>
#include <numeric>
#include <sstream>

namespace opspace {

int edit_distance(const std::string& first, const std::string& second) {
  std::vector<int> row(second.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const unsigned char letter : first) {
    int diagonal = row[0]++;
    for (std::size_t j = 0; j < second.size(); ++j) {
      const bool same = std::tolower(letter) == std::tolower(static_cast<unsigned char>(second[j]));
      const int best = std::min({row[j] + 1, row[j + 1] + 1, diagonal + (same ? 0 : 1)});
      diagonal = row[j + 1];
      row[j + 1] = best;
    }
  }
  return row.back();
}

std::string unknown_name(const std::string& kind, const std::string& name,
                         const std::vector<std::string>& known) {
  constexpr std::size_t kMostListed = 40;
  const std::string message = "unknown " + kind + " '" + name + "'";
  if (known.empty()) return message + "; there is none";
  const auto nearest = std::min_element(known.begin(), known.end(), [&](auto& a, auto& b) {
    return edit_distance(name, a) < edit_distance(name, b);
  });
  std::string list;
  for (std::size_t i = 0; i < std::min(known.size(), kMostListed); ++i)
    list += (i ? ", " : "") + known[i];
  return message + "; did you mean '" + *nearest + "'? Known: " + list +
         (known.size() > kMostListed ? ", ..." : "");
}

std::string to_text(double value) {
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  stream << value;
  return stream.str();
}

}  // namespace opspace
