// ns-3 makes and frees dozens of small objects for each frame at each station,
// and spent a tenth of its time in malloc. This replaces operator new for the
// whole program with a free list for each size. It is safe for one thread only.
#include <cstdlib>
#include <new>

namespace {

// Block precedes each object. Its size keeps the object aligned as malloc would.
struct alignas(16) Block {
    Block* next;
    size_t units;
};

const size_t kPooledUnits = 32;
Block* freeBlocks[kPooledUnits];

}  // namespace

void* operator new(size_t size)
{
    size_t units = size / sizeof(Block) + (size % sizeof(Block) != 0);
    if (units < kPooledUnits && freeBlocks[units]) {
        Block* block = freeBlocks[units];
        freeBlocks[units] = block->next;
        return block + 1;
    }
    auto block = static_cast<Block*>(reallocarray(nullptr, units + 1, sizeof(Block)));
    if (!block) throw std::bad_alloc();
    block->units = units;
    return block + 1;
}

void operator delete(void* object) noexcept
{
    if (!object) return;
    Block* block = static_cast<Block*>(object) - 1;
    if (block->units >= kPooledUnits) return free(block);
    block->next = freeBlocks[block->units];
    freeBlocks[block->units] = block;
}

void operator delete(void* object, size_t) noexcept { operator delete(object); }
