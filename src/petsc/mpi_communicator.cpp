#include "petsc/mpi_communicator.hpp"

#include "petsc/boundary.hpp"
#include "petsc/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <petscsf.h>

namespace fioinv {
namespace {

constexpr Index complexBytes = sizeof(Complex);

// One entry as an MPI datatype, made of the widest words that divide it. PetscSF can add those made of doubles.
class EntryType {
public:
  explicit EntryType(Index bytes) {
    checkMpi(
        MPI_Type_contiguous(static_cast<int>(wordsIn(bytes)), bytes % 8 == 0 ? MPI_DOUBLE : MPI_UNSIGNED_CHAR, &type_));
    checkMpi(MPI_Type_commit(&type_));
  }
  EntryType(const EntryType &) = delete;
  EntryType &operator=(const EntryType &) = delete;
  ~EntryType() { MPI_Type_free(&type_); }

  static Index wordsIn(Index bytes) { return bytes % 8 == 0 ? bytes / 8 : bytes; }
  MPI_Datatype get() const { return type_; }

private:
  MPI_Datatype type_ = MPI_DATATYPE_NULL;
};

// PetscSF indexes the words of its buffers with PetscInt, and MPI counts entries and their words with int.
void requireAddressable(Index entries, Index entryBytes) {
  const Index words = EntryType::wordsIn(entryBytes);
  const double total = static_cast<double>(entries) * static_cast<double>(words);
  if (std::max(entries, words) > std::numeric_limits<int>::max() ||
      total > static_cast<double>(std::numeric_limits<PetscInt>::max()))
    fail(Cause::unsupported, "One rank would exchange ", entries, " entries of ", entryBytes,
         " bytes at once, more than PETSc can index. Use more ranks, or a PETSc with 64-bit indices");
}

class StarForestExchange final : public Exchange {
public:
  StarForestExchange(const MpiCommunicator &comm, Index rootCount, const std::vector<Remote> &leaves)
      : mpiComm_(comm.mpi()) {
    requireAddressable(std::max(rootCount, sizeOf(leaves)), 1);
    std::vector<PetscSFNode> remotes(leaves.size());
    for (Index i = 0; i < sizeOf(leaves); ++i) {
      remotes[i].rank = leaves[i].rank;
      remotes[i].index = static_cast<PetscInt>(leaves[i].offset);
    }
    checkpoint(mpiComm_);
    check(PetscSFCreate(mpiComm_, forest_.out()));
    check(PetscSFSetType(forest_, PETSCSFBASIC)); // it adds what arrives in the order of the ranks
    check(PetscSFSetGraph(forest_, static_cast<PetscInt>(rootCount), static_cast<PetscInt>(leaves.size()), nullptr,
                          PETSC_COPY_VALUES, remotes.data(), PETSC_COPY_VALUES));
    checkpoint(mpiComm_);
    check(PetscSFSetUp(forest_));
    const auto local = std::max({rootCount, sizeOf(leaves), entriesSent()});
    longestArray_ = static_cast<Index>(comm.maxOf(static_cast<double>(local)));
  }

  void gather(const void *roots, void *leaves, Index entryBytes) const override {
    transfer(entryBytes, [&](PetscSF forest, MPI_Datatype entry) {
      check(PetscSFBcastBegin(forest, entry, roots, leaves, MPI_REPLACE));
      check(PetscSFBcastEnd(forest, entry, roots, leaves, MPI_REPLACE));
    });
  }
  void scatter(const void *leaves, void *roots, Index entryBytes) const override {
    reduce(leaves, roots, entryBytes, MPI_REPLACE);
  }
  void scatterAdd(const Complex *leaves, Complex *roots, Index entryWidth) const override {
    reduce(leaves, roots, entryWidth * complexBytes, MPI_SUM);
  }

private:
  Index entriesSent() const {
    RankCount ranks = 0;
    const PetscInt *offsets = nullptr;
    check(PetscSFGetLeafRanks(forest_, &ranks, nullptr, &offsets, nullptr));
    return offsets[ranks];
  }

  void reduce(const void *leaves, void *roots, Index entryBytes, MPI_Op op) const {
    transfer(entryBytes, [&](PetscSF forest, MPI_Datatype entry) {
      check(PetscSFReduceBegin(forest, entry, leaves, roots, op));
      check(PetscSFReduceEnd(forest, entry, leaves, roots, op));
    });
  }

  // A PetscSF keeps buffers for every entry size that it has carried. Large blocks therefore go through a copy of it,
  // or setup would leave several blocks of probes behind in each exchange.
  bool needsTemporaryForest(Index entryBytes) const {
    return entryBytes > 4 * complexBytes && longestArray_ * entryBytes > tuning::mostBytesKeptInForest;
  }

  void transfer(Index entryBytes, const std::function<void(PetscSF, MPI_Datatype)> &move) const {
    requireAddressable(longestArray_, entryBytes);
    checkpoint(mpiComm_);
    if (entryBytes == 0 || longestArray_ == 0) return;
    Owned<PetscSF> forest = forest_;
    if (needsTemporaryForest(entryBytes)) check(PetscSFDuplicate(forest_, PETSCSF_DUPLICATE_GRAPH, forest.out()));
    move(forest, EntryType(entryBytes).get());
  }

  MPI_Comm mpiComm_;
  Owned<PetscSF> forest_;
  Index longestArray_ = 0; // in entries, on any rank
};

// Messages travel in chunks of this many values, which keeps the graph of the transfer small.
constexpr Index chunkLength = 64;

Index chunksFor(Index length) { return divideUp(length, chunkLength); }

struct Notice {
  int rank = 0; // of the other side
  Index firstChunk = 0;
  Index length = 0;
};

// Tells each receiver where its message lies. The result is ordered by sender.
std::vector<Notice> exchangeNotices(MPI_Comm mpiComm, const std::vector<Notice> &outgoing) {
  std::vector<PetscMPIInt> receivers;
  std::vector<PetscInt64> places;
  for (const Notice &notice : outgoing) {
    receivers.push_back(notice.rank);
    places.insert(places.end(), {notice.firstChunk, notice.length});
  }
  PetscMPIInt count = 0;
  PetscMPIInt *senders = nullptr;
  PetscInt64 *arrived = nullptr;
  checkpoint(mpiComm);
  check(PetscCommBuildTwoSided(mpiComm, 2, MPIU_INT64, static_cast<PetscMPIInt>(receivers.size()), receivers.data(),
                               places.data(), &count, &senders, static_cast<void *>(&arrived)));
  std::vector<Notice> incoming(count);
  for (Index i = 0; i < count; ++i) incoming[i] = {senders[i], arrived[2 * i], arrived[2 * i + 1]};
  check(PetscFree(senders));
  check(PetscFree(arrived));
  std::sort(incoming.begin(), incoming.end(), [](const Notice &a, const Notice &b) { return a.rank < b.rank; });
  return incoming;
}

// Empties the messages into one array of chunks.
std::vector<Complex> packMessages(std::vector<Message> &messages, std::vector<Notice> &notices) {
  Index chunks = 0;
  for (const Message &message : messages) {
    notices.push_back({message.rank, chunks, sizeOf(message.values)});
    chunks += chunksFor(sizeOf(message.values));
  }
  std::vector<Complex> packed;
  packed.reserve(chunks * chunkLength);
  for (Message &message : messages) {
    const std::vector<Complex> values = std::move(message.values);
    packed.insert(packed.end(), values.begin(), values.end());
    packed.resize(chunksFor(sizeOf(packed)) * chunkLength);
  }
  return packed;
}

void allReduce(MPI_Comm mpiComm, double *values, Index count, MPI_Op op) {
  constexpr Index piece = Index{1} << 27;
  for (Index first = 0; first < count; first += piece) {
    const int length = static_cast<int>(std::min(piece, count - first));
    checkMpi(MPI_Allreduce(MPI_IN_PLACE, values + first, length, MPI_DOUBLE, op, mpiComm));
  }
}

} // namespace

MpiCommunicator::MpiCommunicator(MPI_Comm mpiComm) : mpiComm_(mpiComm) {
  checkMpi(MPI_Comm_rank(mpiComm, &rank_));
  checkMpi(MPI_Comm_size(mpiComm, &size_));
}

int MpiCommunicator::ranksOnThisMachine() const {
  if (size_ == 1) return 1;
  checkpoint();
  PetscShmComm shared = nullptr;
  MPI_Comm machine = MPI_COMM_NULL;
  int ranks = 1;
  check(PetscShmCommGet(mpiComm_, &shared));
  check(PetscShmCommGetMpiShmComm(shared, &machine));
  checkMpi(MPI_Comm_size(machine, &ranks));
  return ranks;
}

void MpiCommunicator::checkpoint() const {
  if (size_ > 1) fioinv::checkpoint(mpiComm_);
}

void MpiCommunicator::sum(double *values, Index count) const {
  if (size_ == 1) return;
  checkpoint();
  allReduce(mpiComm_, values, count, MPI_SUM);
}

void MpiCommunicator::max(double *values, Index count) const {
  if (size_ == 1) return;
  checkpoint();
  // MPI_MAX keeps or drops a NaN by the order of its operands, which differs between ranks.
  std::replace_if(
      values, values + count, [](double value) { return std::isnan(value); }, std::numeric_limits<double>::infinity());
  allReduce(mpiComm_, values, count, MPI_MAX);
}

std::unique_ptr<Exchange> MpiCommunicator::plan(Index rootCount, const std::vector<Remote> &leaves) const {
  if (size_ == 1) return serialCommunicator().plan(rootCount, leaves);
  return std::make_unique<StarForestExchange>(*this, rootCount, leaves);
}

std::vector<Message> MpiCommunicator::deliver(std::vector<Message> messages) const {
  if (size_ == 1) return messages;
  std::vector<Complex> own; // a message to this rank is moved directly, and an empty one is sent in its place
  for (Message &message : messages)
    if (message.rank == rank_) own.swap(message.values);

  std::vector<Notice> outgoing;
  std::vector<Complex> sent = packMessages(messages, outgoing);
  const std::vector<Notice> incoming = exchangeNotices(mpiComm_, outgoing);
  std::vector<Remote> chunks;
  for (const Notice &notice : incoming)
    for (Index i = 0; i < chunksFor(notice.length); ++i) chunks.push_back({notice.rank, notice.firstChunk + i});
  std::vector<Complex> received(chunks.size() * chunkLength);
  plan(sizeOf(sent) / chunkLength, chunks)->gather(sent.data(), received.data(), chunkLength * complexBytes);
  sent = std::vector<Complex>();

  messages.clear();
  auto next = received.cbegin();
  for (const Notice &notice : incoming) {
    messages.push_back({notice.rank, {next, next + notice.length}});
    if (notice.rank == rank_) messages.back().values.swap(own);
    next += chunksFor(notice.length) * chunkLength;
  }
  return messages;
}

} // namespace fioinv
