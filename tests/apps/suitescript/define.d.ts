declare function define(names: string[], factory: (...modules: any[]) => object): void;
