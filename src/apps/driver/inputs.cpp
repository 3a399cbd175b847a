#include "driver/inputs.hpp"

#include "common/files.hpp"
#include "driver/point_names.hpp"

namespace apps {
namespace {

// The file has a weight for each sample of all channels, or one set that every channel shares.
Framed<OwnedVec> readWeights(const std::string &path, const Problem &problem) {
  Space space = problem.samples;
  space.isComplex = false;
  const auto fit = [&](const FileShape &file) {
    const bool hasChannels = countOf(axesOfOneFrame(file)) == countOf(space.shape) ||
                             (file.isCfl && Frames{file.extents}.along(coilDimension) > 1);
    return framesOf(file, hasChannels ? space : oneChannelOf(space), false);
  };
  const Framed<double> given =
      readRealFrames(path, fit, [&] { return readQuantity(path, ColumnMeaning::Kind::weight).numbers; });
  const auto least = std::min_element(given.values.begin(), given.values.end());
  if (*least < 0)
    fail("entry ", least - given.values.begin(), " of ", path, " is ", *least, ", but weights cannot be negative");
  Framed<OwnedVec> weights{{}, given.frames};
  const std::size_t count = given.perFrame();
  for (std::size_t first = 0; first < given.values.size(); first += count) {
    weights.values.push_back(outputVector(problem.matrix));
    fillVector(weights.values.back(), problem.samples, [&](std::int64_t i) {
      const double weight = given.values[first + i % count];
      return Complex(weight, complexPetsc ? 0 : weight); // real PETSc weighs the two parts of an entry one by one
    });
  }
  return weights;
}

Framed<OwnedVec> readImages(const std::string &path, const Problem &problem, const CountCheck &admit) {
  const Space &space = problem.unknowns;
  Framed<OwnedVec> images = readStack(path, space, inputVector(problem.matrix), admit);
  for (std::size_t frame = 0; frame < images.values.size(); ++frame) {
    requireFiniteFrame(path, space, images.values[frame], frame);
    if (space.isRealValued && hasImaginaryPart(images.values[frame], space))
      fail(path, " has an imaginary part, but the unknowns are real. Save its real part, or drop -real");
  }
  return images;
}

void requireRoomToSolve(const Request &request, const Problem &problem, std::int64_t frames) {
  constexpr double leastBytesOfInverse = 256; // for each unknown; the library refuses to set up with less
  requireRoom(problem.unknowns, problem.samples, frames, request.wantsFioinv(problem) ? leastBytesOfInverse : 0);
}

// Returns the frames common to all files. A plain stack has no dimensions of BART's, and is given these.
Frames reconcileFrames(const Request &request, std::vector<FramesOfFile> files, Frames &data, Inputs &inputs) {
  const std::vector<std::pair<std::string, Frames *>> stacks{{request.rhs, &data},
                                                             {request.truth, &inputs.truth.frames},
                                                             {request.weights, &inputs.weights.frames},
                                                             {request.prior, &inputs.prior.frames}};
  const Frames &truth = inputs.truth.frames;
  if (!request.rhs.empty() && !request.truth.empty() && !truth.isPlaced && data.count() != truth.count())
    fail(request.rhs, " holds ", data.count(), " right-hand sides, but ", request.truth, " holds ", truth.count(),
         " solutions");
  for (const auto &[path, frames] : stacks) files.push_back({path, *frames});
  Frames common = commonFrames(files);
  for (const auto &[path, frames] : stacks)
    if (!frames->isPlaced && frames->count() > 1) *frames = common;
  for (const auto &[path, frames] : files)
    if (!request.rhs.empty() && commonFrames({{path, frames}, {request.rhs, data}}).count() > data.count())
      fail(path, " has ", describeFrames(frames), ", but ", request.rhs, " has ", describeFrames(data),
           ". Each frame needs data of its own");
  return common;
}

void divideIntoTasks(const Request &request, std::vector<FramesOfFile> files, Inputs &inputs) {
  files.push_back({request.weights, inputs.weights.frames});
  files.push_back({request.prior, inputs.prior.frames});
  inputs.taskFrames = commonFrames(files);
  inputs.framesOfTask.resize(inputs.taskFrames.count());
  for (std::int64_t frame = 0; frame < inputs.frames.count(); ++frame)
    inputs.framesOfTask[indexAt(inputs.taskFrames, positionOf(inputs.frames, frame))].push_back(frame);
  for (const auto &[path, frames] : files)
    for (const char *flag : {"-pc_fioinv_save", "-pc_fioinv_load"})
      if (frames.count() > 1 && hasFlag(flag))
        fail(flag, " names the factors of one setup, but ", path, " has ", describeFrames(frames),
             ", and each has a setup of its own. Drop ", flag, ", or take one frame with `bart slice`");
}

OwnedVec vectorAt(const Framed<OwnedVec> &framed, const Position &position) {
  return framed.values.empty() ? OwnedVec{} : framed.at(position).front();
}

} // namespace

Inputs readInputs(const Request &request, const Operators &operators, const Problem &problem) {
  const auto admit = [&](std::int64_t frames) { requireRoomToSolve(request, problem, frames); };
  admit(1);
  Inputs inputs;
  Framed<OwnedVec> data;
  if (!request.rhs.empty()) data = readStack(request.rhs, problem.samples, outputVector(problem.matrix), admit);
  if (!request.truth.empty()) inputs.truth = readImages(request.truth, problem, admit);
  if (!request.weights.empty()) inputs.weights = readWeights(request.weights, problem);
  if (!request.prior.empty()) inputs.prior = readImages(request.prior, problem, admit);
  inputs.frames = reconcileFrames(request, operators.files, data.frames, inputs);
  admit(inputs.frames.count());
  for (std::size_t frame = 0; frame < data.values.size(); ++frame) {
    const OwnedVec weights = vectorAt(inputs.weights, positionOf(inputs.frames, frame));
    requireFiniteFrame(request.rhs, problem.samples, withoutFlagged(data.values[frame], weights), frame,
                       ". To leave such samples out, give them -weights of 0");
  }
  divideIntoTasks(request, operators.files, inputs);

  inputs.data = std::move(data.values);
  while (static_cast<std::int64_t>(inputs.data.size()) < inputs.frames.count())
    inputs.data.push_back(outputVector(problem.matrix));
  inputs.regularizer = buildRegularizer(request.regularizer, problem);
  return inputs;
}

Task taskAt(std::size_t index, const Request &request, const Inputs &inputs, Problem problem) {
  Task task;
  task.problem = std::move(problem);
  for (const std::size_t frame : inputs.framesOfTask[index]) {
    task.data.push_back(inputs.data[frame]);
    if (!request.truth.empty()) task.truth.push_back(vectorAt(inputs.truth, positionOf(inputs.frames, frame)));
  }
  task.weights = vectorAt(inputs.weights, positionOf(inputs.taskFrames, index));
  task.prior = vectorAt(inputs.prior, positionOf(inputs.taskFrames, index));
  task.regularizer = inputs.regularizer;
  task.normal = normalMatrix(task.problem.matrix, task.weights, request.lambda);
  if (task.regularizer.matrix) check(MatFIONormalSetRegularizer(task.normal, task.regularizer.matrix));
  check(MatFIONormalSetOwnRHS(task.normal, PETSC_TRUE)); // a Solver has S form them anew for each solve
  task.needsNormalEquations = request.isRegularized() || task.weights || task.problem.unknowns.isRealValued;
  task.batch = static_cast<std::size_t>(std::min<double>(request.batch, task.data.size()));
  task.iterations = static_cast<PetscInt>(request.iterations);
  // Other methods go column by column anyway, and would report only on the last.
  if (task.iterations > 0 && request.methodFor(task.data.size()) != KSPBATCHCG) task.batch = 1;
  return task;
}

} // namespace apps
