// The files of the command line, read and checked against each other, and the tasks that they make.
#pragma once

#include "driver/operators.hpp"
#include "driver/task.hpp"

namespace apps {

struct Inputs {
  Frames frames;     // of the data and the solutions
  Frames taskFrames; // those among them that have their own K, weights or prior
  std::vector<std::vector<std::size_t>> framesOfTask;
  std::vector<OwnedVec> data; // one for each frame. Without -rhs they are still to be computed from the truth
  Framed<OwnedVec> truth;     // these three are empty unless a file gives them
  Framed<OwnedVec> weights;
  Framed<OwnedVec> prior;
  Regularizer regularizer;
};

// Reads all files, so that a mistake in them is reported before K is built. The problem is that of the first frame.
Inputs readInputs(const Request &request, const Operators &operators, const Problem &problem);

// The problem must be the one at that position of the tasks' frames.
Task taskAt(std::size_t index, const Request &request, const Inputs &inputs, Problem problem);

} // namespace apps
