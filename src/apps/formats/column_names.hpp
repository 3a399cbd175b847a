// What the names in the header of a table mean.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace apps {

struct ColumnMeaning {
  enum class Kind {
    unknown,
    waveNumber, // kx, k_y, "KZ [1/m]"
    letter,     // x, y_pos
    labelled,   // traj_x, posY
    baseline,   // u, v, w
    numbered,   // k1, x2
    customary,  // read, phase, col, row, dim0: they have a usual order, but people differ on which axis comes first
    polar,
    time,
    weight,
    counter, // index, shot
    datum    // value, signal
  };

  Kind kind = Kind::unknown;
  int axis = -1; // from 0, for the kinds from waveNumber to customary
};

// The runs of letters and those of digits, in lower case: "trajX_2" has traj, x and 2.
std::vector<std::string> wordsOf(std::string_view text);

// A name may take its meaning from its neighbours, as w does beside u and v.
std::vector<ColumnMeaning> meaningsOf(const std::vector<std::string> &names);

// The axes that a sentence mentions as x, kx and so on, each once and in its order.
std::vector<int> axesMentionedIn(std::string_view text);

// "s", "ms", "us" or "ns" from a name such as "t [ms]", or else empty.
std::string timeUnitIn(const std::string &name);

// What a name such as "kx [rad]" says of its coordinate. Cycles per field of view need no word, and count as unstated.
enum class CoordinateUnit { unstated, cyclesPerPixel, radiansPerPixel, other };
CoordinateUnit coordinateUnitIn(const std::string &name);

} // namespace apps
