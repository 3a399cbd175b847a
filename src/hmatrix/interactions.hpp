// Which blocks peeling finds on a level, and which boxes may share a probe.
#pragma once

#include "hmatrix/hmatrix.hpp"

namespace fioinv {

// Weak: every two different boxes are far apart, which gives HODLR. Strong: neighbours, wrapping around, are not.
enum class Admissibility { weak, strong };

// Weak where the boxes lie in a line, since the ranks of neighbours stay bounded only there.
Admissibility admissibilityFor(const BoxTree &tree);

// The paper's interaction lists, each pair once, with box < partner. On the leaves, neighbours count too: their ranks
// are well below the size of a leaf, so sketching them takes fewer products than reading them column by column.
std::vector<Side> interactingPairs(const BoxTree &tree, Admissibility rule, int level);

struct Colouring {
  IndexList colourOf; // by box; -1 for a box that needs no probe
  Index colours = 0;
};

// Boxes of one colour share a probe. The colours are such that, on the rows of any box, the product shows at most one
// block that is still unknown.
Colouring colourBoxes(const BoxTree &tree, Admissibility rule, int level, const std::vector<Side> &pending);

} // namespace fioinv
