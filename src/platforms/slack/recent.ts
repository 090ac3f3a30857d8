/** A map that drops its oldest key once it is full. */
export class Recent<V> extends Map<string, V> {
  constructor(private readonly capacity: number) {
    super();
  }

  override set(key: string, value: V): this {
    this.delete(key);
    super.set(key, value);
    const [oldest] = this.keys();
    if (oldest && this.size > this.capacity) this.delete(oldest);
    return this;
  }
}
