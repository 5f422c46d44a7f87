// The set of a chain whose weight is a product of odds. A hash table of its slots makes every move
// O(1), in memory that follows the size of the set and not the number of items.
#pragma once

#include "team.cuh"
#include "window.cuh"

class ProductSet {
public:
  using Real = double;
  using Team = ThreadTeam;

  RP_DEVICE ProductSet(const rp_device_walk &job, unsigned char * /*shared*/)
      : job_(job), buckets_(reinterpret_cast<int32_t *>(
                       job.workspaces + Team::chain() * job.layout.workspace_bytes)) {}

  RP_DEVICE void resume(bool /*running*/, int built, int32_t *set, int /*set_size*/) {
    items_ = set;
    size_ = built;
  }

  RP_DEVICE int suspend(int32_t * /*set*/, int /*set_size*/) { return size_; }

  RP_DEVICE const int32_t &member(int slot) const { return items_[slot]; }
  RP_DEVICE int size() const { return size_; }
  RP_DEVICE double add_ceiling(int item) const { return job_.odds[item]; }

  RP_DEVICE int find(int item) const {
    int slot = bucket(item);
    while (slot >= 0 && items_[slot] != item) slot = next(slot);
    return slot;
  }

  // A leaving item's slot goes to the entering item, or else to the last one.
  RP_DEVICE bool try_move(const Proposal<double> &move, Kappa<double> & /*kappa*/) {
    if (!move.exists()) return false;
    double ratio = move.item < 0 ? 1 : job_.odds[move.item];
    if (move.slot >= 0) ratio /= job_.odds[items_[move.slot]];
    if (!(ratio > move.threshold)) return false;
    if (move.slot >= 0) unlink(move.slot);
    if (move.item >= 0) {
      link(move.slot < 0 ? size_++ : move.slot, move.item);
    } else if (move.slot < --size_) {
      unlink(size_);
      link(move.slot, items_[size_]);
    }
    return true;
  }

  RP_DEVICE double log_weight() const {
    double sum = 0;
    for (int i = 0; i < size_; i++) sum += log(job_.odds[items_[i]]);
    return sum;
  }

private:
  // Fibonacci hashing. A bucket holds the first slot of a list, and -1 ends a list.
  RP_DEVICE int32_t &bucket(int item) const {
    const uint32_t hash = uint32_t(item) * 0x9E3779B9U;
    return buckets_[uint64_t{hash} * uint32_t(job_.layout.rows) >> 32];
  }

  RP_DEVICE int32_t &next(int slot) const { return buckets_[job_.layout.rows + slot]; }

  RP_DEVICE void link(int slot, int item) const {
    items_[slot] = item;
    next(slot) = bucket(item);
    bucket(item) = slot;
  }

  RP_DEVICE void unlink(int slot) const {
    int32_t *pointer = &bucket(items_[slot]);
    while (*pointer != slot) pointer = &next(*pointer);
    *pointer = next(slot);
  }

  const rp_device_walk &job_;
  int32_t *buckets_, *items_ = nullptr;
  int size_ = 0;
};
